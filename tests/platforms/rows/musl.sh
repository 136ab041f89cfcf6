#!/bin/bash
# scripts/install --target x86_64-linux-musl
set -euo pipefail
# shellcheck source=../checks.sh
source "$(dirname "$0")/../checks.sh"

install_for x86_64-linux-musl
library=$PWD/usr/lib/libsafealloc.so.1
export PKG_CONFIG_PATH=$PWD/usr/lib/pkgconfig
read -ra shared < <(pkg-config --cflags --libs safealloc)
read -ra static < <(pkg-config --cflags --libs --static safealloc)

prepare musl-gcc "$consumer/double_free.c" -o plain
prepare musl-gcc "$consumer/double_free.c" -o linked "${shared[@]}" -Wl,-rpath,"$PWD/usr/lib"
prepare musl-gcc -static "$consumer/double_free.c" -o static "${static[@]}"

check "it needs only libc" needs_only_libc "$library"
catches "a preloaded program" bash -c "LD_PRELOAD='$library' exec ./plain"
catches "a linked program" ./linked
catches "a static program" ./static

# The programs call functions that musl lacks, such as malloc_trim.
run_tests musl --prefix usr --link "$library -Wl,--build-id,-rpath,$PWD/usr/lib" \
  --cc "musl-gcc -idirafter ${builds:?}/targets/x86_64-linux-musl/kernel_headers"
