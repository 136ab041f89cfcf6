# shellcheck shell=bash
# mold links mimalloc and TBB, and forks so that the parent can end early.
c_program 20 >program.c
gcc -fuse-ld=mold -static -Wl,--thread-count=4,--gc-sections program.c -o program
./program
cksum program
