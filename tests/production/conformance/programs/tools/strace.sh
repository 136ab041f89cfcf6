# shellcheck shell=bash
# Traces threads and children, and unwinds their stacks.
# Runs: strace xz
prose 10000 >text
strace --follow-forks --seccomp-bpf --stack-traces --trace=write --output=trace \
  sh -ec 'xz --threads=2 --block-size=200K -1 text; cksum text.xz'
grep -c 'write(1,' trace
