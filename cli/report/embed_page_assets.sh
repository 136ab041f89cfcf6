#!/bin/sh
# Usage: embed_page_assets.sh STYLE SCRIPT OUTPUT
# Writes the page's style and script as the string constants that page_assets.h declares.
set -eu

embed() { printf 'const char* const safealloc::%s = R"asset(%s)asset";\n' "$1" "$(cat "$2")"; }

{
  echo '#include "cli/report/page_assets.h"'
  embed kPageStyle "$1"
  embed kPageScript "$2"
} >"$3"
