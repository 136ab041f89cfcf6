# shellcheck shell=bash
# man runs each stage of its pipeline under a seccomp filter.
# Quick: yes
# Runs: man troff tbl
{
  printf '.TH WORDS 1\n.SH NAME\nwords \\- made up\n.SH WORDS\n'
  prose 5000 | sed '0~10s/^/.PP\n.B /'
  printf '.TS\nallbox;\nl.\n%s\n.TE\n' "$(prose 15 | cut -c-40)"
} | gzip >words.1.gz
MANROFFOPT=-Wbreak man --local-file words.1.gz | cksum
