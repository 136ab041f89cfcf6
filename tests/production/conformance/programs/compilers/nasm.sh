# shellcheck shell=bash
# The preprocessor expands a macro thousands of times.
cat >program.asm <<'EOF'
%macro step 1
label%1: add rax, %1
  jnz label%1
%endmacro
%assign i 0
%rep 20000
  step i
  %assign i i + 1
%endrep
EOF
nasm -f elf64 program.asm -o program.o
cksum program.o
