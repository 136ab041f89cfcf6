#!/bin/bash
# scripts/install --target aarch64-linux-gnu, under qemu-user.
set -euo pipefail
# shellcheck source=../checks.sh
source "$(dirname "$0")/../checks.sh"

install_for aarch64-linux-gnu
library=$PWD/usr/lib/libsafealloc.so.1
# A static emulator passes LD_PRELOAD on to its guest, and loads nothing itself.
qemu=(qemu-aarch64-static -L /usr/aarch64-linux-gnu)
# With larger pages the emulator loses track of the end of the loader's data, and SVE loads, which
# consult its records, fault there. This CPU has no SVE.
with_pages=("${qemu[@]}" -cpu neoverse-n1 -p)

prepare aarch64-linux-gnu-gcc "$consumer/double_free.c" -o plain
prepare aarch64-linux-gnu-g++ -static -Iusr/include "$consumer/double_delete.cc" -o static \
  usr/lib/libsafealloc.a -Wl,--eh-frame-hdr

check "it needs only libc" needs_only_libc "$library"
check "it asks for nothing newer than glibc 2.28" needs_no_new_glibc "$library"
catches "a static C++ program" "${qemu[@]}" ./static
catches "a preloaded program" "${qemu[@]}" -E LD_PRELOAD="$library" ./plain
for page in 16384 65536; do
  catches "with pages of $page bytes, it" "${with_pages[@]}" $page -E LD_PRELOAD="$library" ./plain
done
for bits in 39 42; do
  catches "with $bits-bit addresses, it" "${qemu[@]}" -R $((1 << bits)) -E LD_PRELOAD="$library" ./plain
done

tests=(--prefix usr --cc aarch64-linux-gnu-gcc --cxx aarch64-linux-gnu-g++)
run_tests aarch64 "${tests[@]}" --emulator "${qemu[*]}"
run_tests aarch64-16k "${tests[@]}" --emulator "${with_pages[*]} 16384"
run_tests aarch64-64k "${tests[@]}" --emulator "${with_pages[*]} 65536"
