#!/bin/bash
# What scripts/install builds here, run on glibc 2.28.
set -euo pipefail
# shellcheck source=../checks.sh
source "$(dirname "$0")/../checks.sh"

conda_tool glibc-2.28 sysroot_linux-64=2.28
sysroot=$tool/x86_64-conda-linux-gnu/sysroot
prepare "$root/scripts/install" usr
library=$PWD/usr/lib/libsafealloc.so.1

# Debian's gcc searches its own libc's folders even with --sysroot, so the old ones go first.
old=(--sysroot="$sysroot" -B"$sysroot/usr/lib64" -L"$sysroot/usr/lib64" -L"$sysroot/lib64")
on_old=("-Wl,--dynamic-linker=$sysroot/lib64/ld-2.28.so,--disable-new-dtags,-rpath,$sysroot/lib64")
loader=("$sysroot/lib64/ld-2.28.so" --library-path "$sysroot/lib64")

prepare gcc "${old[@]}" "${on_old[@]}" -g "$consumer/double_free.c" -o plain
prepare gcc "${old[@]}" "${on_old[@]}" "$consumer/double_free.c" -o archive \
  -Wl,--undefined=malloc usr/lib/libsafealloc.a -pthread
prepare gcc "${old[@]}" "${on_old[@]}" "$root/tests/platforms/late_threads.c" -o late_threads -ldl
prepare gcc "${old[@]}" -DPLUGIN -shared -fPIC "$root/tests/platforms/late_threads.c" -o plugin.so \
  -pthread

check "the library asks for nothing newer" needs_no_new_glibc "$library"
check "the command asks for nothing newer" needs_no_new_glibc usr/bin/safealloc
catches "a program with neither libpthread nor libdl" env LD_PRELOAD="$library" ./plain
catches "a program that the loader runs" env LD_PRELOAD="$library" "${loader[@]}" ./plain
catches "a program linked to the archive" ./archive
for options in level={basic,light,comprehensive,fence} background_thread; do
  check "threads of a libpthread that loads later, with $options" \
    env LD_PRELOAD="$library" SAFEALLOC_OPTIONS="$options" ./late_threads ./plugin.so
done

{ LD_PRELOAD=$library SAFEALLOC_OPTIONS="symbolize=off" ./plain || true; } >report.txt 2>&1
check "the command finds source lines" \
  grep double_free.c: <("${loader[@]}" usr/bin/safealloc symbolize report.txt)
check "the command handles an error" grep "no-such-file" \
  <("${loader[@]}" usr/bin/safealloc report no-such-file 2>&1)

run_tests glibc-2.28 --prefix usr --cc "gcc ${old[*]}" --link "${on_old[*]} -ldl -lrt"
