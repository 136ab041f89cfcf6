# shellcheck shell=bash
# With -run, tcc executes code in memory that it took from malloc and gave to mprotect.
c_program 8000 >program.c
tcc -run program.c
tcc program.c -o program
./program
