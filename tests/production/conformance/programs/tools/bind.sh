# shellcheck shell=bash
# BIND's tools call jemalloc's extensions. They sign a zone in several threads, and verify it.
# Runs: dnssec-signzone named-compilezone
{
  printf '%s\n' '@ 60 SOA ns host 1 60 60 60 60' '@ NS ns' 'ns A 127.0.0.1'
  prose 600 | awk '{ print $1 NR " TXT \"" $0 "\"" }'
} >zone
dnssec-keygen -q -a ECDSAP256SHA256 -f KSK example.invalid >keygen.log
dnssec-signzone -q -S -z -n 3 -o example.invalid zone 2>signzone.log
named-compilezone -q -i none -o - example.invalid zone.signed | grep -v RRSIG | grep TXT | cksum
