# shellcheck shell=bash
# A program in new namespaces, with neither /proc nor /sys.
# Runs: bwrap xz
prose 30000 >text
unprivileged bwrap --unshare-all --ro-bind / / --tmpfs /proc --tmpfs /sys \
  --bind "$HOME/.." "$HOME/.." xz --threads=3 --block-size=100K -3 --stdout text | cksum
