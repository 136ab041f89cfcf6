#!/bin/sh
# Prints a linker script that puts what every process uses side by side. The kernel maps a file
# 64 KiB at a time, so code that is scattered costs each process memory and time to start.
# Usage: layout_script.sh OBJECT...   (tools: readelf)
set -eu

# All code stays in one section named .text, since Valgrind looks nowhere else.
echo 'SECTIONS { .plt.got : { *(.plt.got) } .plt.sec : { *(.plt.sec) }'
echo '.fini : { KEEP(*(SORT_NONE(.fini))) } .text : { *crtbegin*.o(.text)'
sed -n 's/^[^#].*/*(.text.& .text.*.&)/p' "$(dirname "$0")/hot_functions.txt"
echo '*(.text .text.*) } } INSERT AFTER .plt;'

# Variables of less than 0x400 bytes share a few pages, apart from the tables that few programs use.
echo 'SECTIONS { .bss.small : { *crtbegin*.o(.bss)'
readelf --section-headers --wide "$@" | sed 's/.*\] *//' |
  awk '$1 ~ /^\.bss\./ && $5 ~ /^000[0-3]/ { print "*(" $1 ")" }' | sort -u
echo '} } INSERT BEFORE .bss;'
