#!/bin/sh
# Usage: notices.sh TABLE
# Prints the notices of the code in third_party.txt, as Debian's packages of it give them.
set -eu

entries() { grep -v '^#' "$1"; }

# Usage: quote TITLE FILE
quote() {
  printf '\n======== %s ========\n\n' "$1"
  cat "$2" 2>/dev/null || echo "The system that made this build has no $2."
}

cat <<END
safealloc's files have the code below linked in statically. Each part is under its own terms, which
follow the list. This file grants no licence for safealloc's own code.

END
entries "$1" | while IFS='|' read -r package name terms where; do
  origin=$(dpkg-query -W -f '${source:Package} ${source:Version}' "$package" 2>/dev/null || true)
  printf '%s\n  Terms: %s\n  In: %s\n' "$name" "$terms" "$where"
  if [ -n "$origin" ]; then echo "  Debian source package: $origin"; fi
done
entries "$1" | while IFS='|' read -r package name _; do
  quote "$name" "/usr/share/doc/$package/copyright"
done
for licence in Apache-2.0 LGPL-2.1 LGPL-3 GPL-2 GPL-3; do
  quote "$licence" "/usr/share/common-licenses/$licence"
done
