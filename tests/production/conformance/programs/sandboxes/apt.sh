# shellcheck shell=bash
# APT's methods read a repository in this folder under their seccomp filter.
# Runs: apt-get store apt-cache
mkdir -p repository root/{etc/apt/{apt.conf,preferences}.d,var/lib/apt/lists,var/cache/apt}
prose 3000 | awk '{ print "Package: p" NR "\nVersion: 1\nArchitecture: all\nFilename: p.deb\nSize: 1"
  if (NR > 1) print "Depends: p" int(NR / 2)
  print "Description: " $0 "\n" }' | xz -1 >repository/Packages.xz
echo "deb [trusted=yes] copy:$PWD/repository ./" >root/etc/apt/sources.list
touch status
cat >apt.conf <<EOF
Dir "$PWD/root";
Dir::State::status "$PWD/status";
APT::Sandbox::Seccomp "true";
EOF
export APT_CONFIG=$PWD/apt.conf
apt-get update >apt.log
apt-cache search kalomi
apt-get --simulate install p2999 | grep ^Inst
