# shellcheck shell=bash
# sshd exchanges keys in a child under a strict seccomp filter. The two ends talk through a pipe.
# Runs: sshd sftp
prose 10000 >text
for key in host user; do ssh-keygen -q -t ed25519 -N '' -f "$key"; done
echo "server $(cat host.pub)" >known_hosts
cat >sshd.conf <<EOF
HostKey $PWD/host
AuthorizedKeysFile $PWD/user.pub
StrictModes no
Subsystem sftp internal-sftp
EOF
server="/usr/sbin/sshd -i -f sshd.conf -E $PWD/sshd.log"
# As root, sshd needs an empty /run/sshd to confine that child to.
((EUID != 0)) ||
  server="unshare --mount sh -c 'mount -t tmpfs run /run && mkdir /run/sshd && exec $server'"
SHELL=/bin/sh sftp -q -C -F none -b - -i user -o IdentityAgent=none \
  -o UserKnownHostsFile=known_hosts -o "ProxyCommand=env $server" server >sftp.log <<EOF
put text $PWD/sent
get $PWD/sent returned
EOF
cksum returned
