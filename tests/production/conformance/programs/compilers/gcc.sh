# shellcheck shell=bash
# Link-time optimisation, for which the linker loads a plugin.
# Runs: cc1 lto1 ld.bfd
c_program 120 >program.c
gcc -O2 -flto program.c -o program
./program
cksum program
