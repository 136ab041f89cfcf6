# shellcheck shell=bash
# Edits a file, with undo and syntax highlighting.
c_program 160 >program.c
cat >work.vim <<'EOF'
set report=9999
syntax on
set filetype=c
%s/\<x\>/value/g
silent normal gg=G
global/return/copy .
silent undo
call append('$', map(range(1, 500), {_, line -> synIDattr(synID(line, 3, 1), 'name')}))
wq
EOF
vim -Nes -u NONE -i NONE -S work.vim program.c
cksum program.c
