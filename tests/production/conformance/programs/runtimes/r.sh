# shellcheck shell=bash
# Data frames, regular expressions and a fitted model, partly in forked workers.
# Runs: R
prose 8000 >text
Rscript --vanilla - <<'EOF'
words <- unlist(strsplit(readLines("text"), " "))
frame <- data.frame(size = nchar(words), vowels = nchar(gsub("[^aeiou]", "", words)))
print(round(coef(lm(size ~ vowels, frame)), 4))
print(unlist(parallel::mclapply(2:5, function(n) max(table(substr(words, 1, n))), mc.cores = 2)))
EOF
