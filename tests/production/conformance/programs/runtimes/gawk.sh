# shellcheck shell=bash
# Arrays of arrays, MPFR numbers and a loaded extension.
prose 15000 >text
gawk --bignum --load ordchr '
  { for (i = 1; i < NF; i++) follows[$i][$(i + 1)] += ord($i) }
  END {
    for (n = asorti(follows, words); n > 0; n--) {
      for (word in follows[words[n]]) sum += follows[words[n]][word] * 2 ^ (n % 200)
    }
    print length(follows), sum
  }' text
