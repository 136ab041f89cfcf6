# shellcheck shell=bash
# A static link against libc, in several threads.
c_program 20 >program.c
gcc -fuse-ld=lld -static -Wl,--threads=4,--icf=all,--gc-sections program.c -o program
./program
cksum program
