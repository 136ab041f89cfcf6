# shellcheck shell=bash
# Debugs a program that is on the library too, with a script in Python.
# Runs: gdb program
c_program 30 >program.c
gcc -g program.c -o program
gdb -nx -batch -iex 'set debuginfod enabled off' -iex 'set auto-solib-add off' \
  -ex 'break f20' -ex run -ex 'python print("seen", gdb.parse_and_eval("x"))' -ex up \
  -ex 'python print("seen", gdb.selected_frame().name())' -ex continue ./program >gdb.log 2>&1
grep -E '^seen|^[0-9]+$' gdb.log
grep -o 'exited normally' gdb.log
