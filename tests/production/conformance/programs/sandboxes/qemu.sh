# shellcheck shell=bash
# The emulator and its guest are both on the library, and the guest's system calls are emulated.
# Runs: qemu
prose 30000 >text
"qemu-$(uname -m)" /usr/bin/sort text | cksum
