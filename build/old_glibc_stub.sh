#!/bin/sh
# Usage: old_glibc_stub.sh unchanged|compatible SONAME OUTPUT   (tools: CC with CC_FLAGS, readelf)
# Writes a library to link against in place of one of glibc's. It has no code, and only symbols that
# glibc 2.28 has too, so what is linked against it loads there.
#   unchanged   Keeps a symbol only if its current version is that old. A weak reference to any
#               other then carries no version, and binds wherever the symbol exists.
#   compatible  Also keeps the old version of a symbol that has a newer one, or has moved into libc.
set -eu

OLDEST_MINOR=28
mode=$1 soname=$2 output=$3

# shellcheck disable=SC2086 # The flags are words.
compile() { "$CC" ${CC_FLAGS-} "$@"; }

scratch=$(mktemp -d)
trap 'rm -r "$scratch"' EXIT

# Each symbol keeps its offset, so that a variable keeps its alignment and its aliases.
readelf --dyn-syms --wide "$(compile -print-file-name="$soname")" | awk \
  -v mode="$mode" -v oldest="$OLDEST_MINOR" -v script="$scratch/versions" '
  $7 != "UND" && $4 != "TLS" && $8 ~ /@GLIBC_2\./ && (mode == "compatible" || $8 ~ /@@/) {
    split($8, symbol, /@+/)
    split(symbol[2], numbers, ".")
    name = symbol[1]
    rank = numbers[2] * 100 + numbers[3]
    if (numbers[2] + 0 > oldest || (name in ranks && ranks[name] > rank)) next
    ranks[name] = rank
    versions[name] = symbol[2]
    lines[name] = sprintf("%s %s\n.type %s, %%%s\n.set %s, .L%s + 0x%s\n.size %s, %s",
                          $5 == "WEAK" ? ".weak" : ".globl", name,
                          name, $4 == "OBJECT" ? "object" : "function",
                          name, $4 == "OBJECT" ? "data" : "code", $2, name, $3)
  }
  END {
    print ".text\n.Lcode: .skip 1\n.bss\n.balign 64\n.Ldata: .skip 0x800000"
    for (name in lines) {
      print lines[name]
      members[versions[name]] = members[versions[name]] name ";"
    }
    for (version in members) print version " { " members[version] " };" >script
  }' >"$scratch/symbols.s"

compile -shared -nostdlib -fuse-ld=bfd -o "$output" "$scratch/symbols.s" \
  -Wl,-soname,"$soname" -Wl,--version-script,"$scratch/versions" -Wl,-z,noexecstack
