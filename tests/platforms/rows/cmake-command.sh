#!/bin/bash
# CMake alone builds and installs the library and the command, as on another distribution.
set -euo pipefail
# shellcheck source=../checks.sh
source "$(dirname "$0")/../checks.sh"

prepare cmake -S "$root" -B build -DSAFEALLOC_BUILD_COMMAND=ON -DSAFEALLOC_DEBUG_INFO=OFF \
  -DCMAKE_CXX_FLAGS=-Werror
prepare cmake --build build --parallel "$SAFEALLOC_JOBS"
prepare cmake --install build --prefix usr
prepare gcc -g "$consumer/double_free.c" -o plain

catches "safealloc run" usr/bin/safealloc run ./plain
check "the report has source lines" grep double_free.c: <(usr/bin/safealloc run ./plain 2>&1)
