# shellcheck shell=bash
# Loaded modules, and many forks.
prose 5000 >text
zsh -f <<'EOF'
zmodload zsh/mapfile zsh/mathfunc zsh/regex
typeset -A counts
for word in ${=mapfile[text]}; [[ $word =~ '^(ka|lo|mi)' ]] && (( counts[$word]++ ))
for word in ${${(ok)counts}[1,40]}; print $(print ${(U)word}) $(( int(sqrt(counts[$word])) ))
EOF
