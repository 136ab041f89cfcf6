#!/bin/bash
# A C project fetches the sources with CMake. It builds for debugging, with clang and strict flags.
set -euo pipefail
# shellcheck source=../checks.sh
source "$(dirname "$0")/../checks.sh"

build //:libsafealloc
snapshot_repository
rm -rf project
cp -r "$root/tests/platforms/from_source" project
cp "$consumer/double_free.c" project
prepare cmake -S project -B build -DCMAKE_C_COMPILER=clang -DCMAKE_CXX_COMPILER=clang++ \
  -DCMAKE_BUILD_TYPE=Debug -DCMAKE_EXPORT_COMPILE_COMMANDS=ON \
  -DURL="file://$PWD/repository" -DCOMMIT="$commit"
prepare cmake --build build --parallel "$SAFEALLOC_JOBS"

built=build/_deps/safealloc-build
last_optimisation() { grep -m1 'command.*api/libc/malloc.cc' build/compile_commands.json | grep -oE ' -O.' | tail -1; }

catches safealloc::safealloc build/with_shared
catches safealloc::static build/with_static
check "it exports what Bazel's library does" has_bazels_exports $built/lib/libsafealloc.so.1
check "it needs only libc" needs_only_libc $built/lib/libsafealloc.so.1
check "it is optimised" test "$(last_optimisation)" == " -O2"
check "only the library is built" test ! -e $built/bin
