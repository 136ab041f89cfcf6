#!/bin/bash
# scripts/install --target aarch64-linux-gnu, under qemu-user.
set -euo pipefail
# shellcheck source=../checks.sh
source "$(dirname "$0")/../checks.sh"

install_for aarch64-linux-gnu
library=$PWD/usr/lib/libsafealloc.so.1
# A static emulator passes LD_PRELOAD on to its guest, and loads nothing itself.
qemu=(qemu-aarch64-static)
# The programs name their libraries by the real paths, where the command finds them too.
libc=/usr/aarch64-linux-gnu/lib
link=-Wl,--dynamic-linker=$libc/ld-linux-aarch64.so.1,--disable-new-dtags,-rpath,$libc
# This CPU has no SVE, whose loads fault at the end of the loader's data when the emulator has larger
# pages. Nor has it memory tags, with which strlen rounds its pointer down before a crash names it.
server=("${qemu[@]}" -cpu neoverse-n1)

prepare aarch64-linux-gnu-gcc "$consumer/double_free.c" -o plain "$link"
prepare aarch64-linux-gnu-g++ -static -Iusr/include "$consumer/double_delete.cc" -o static \
  usr/lib/libsafealloc.a -Wl,--eh-frame-hdr

check "it needs only libc" needs_only_libc "$library"
check "it asks for nothing newer than glibc 2.28" needs_no_new_glibc "$library"
catches "a static C++ program" "${qemu[@]}" ./static
catches "a preloaded program" "${qemu[@]}" -E LD_PRELOAD="$library" ./plain
for page in 16384 65536; do
  catches "with pages of $page bytes, it" "${server[@]}" -p $page -E LD_PRELOAD="$library" ./plain
done
for bits in 39 42; do
  catches "with $bits-bit addresses, it" "${qemu[@]}" -R $((1 << bits)) -E LD_PRELOAD="$library" ./plain
done

tests=(--prefix usr --cc aarch64-linux-gnu-gcc --cxx aarch64-linux-gnu-g++ --link="$link")
run_tests aarch64 "${tests[@]}" --emulator "${server[*]}"
run_tests aarch64-16k "${tests[@]}" --emulator "${server[*]} -p 16384"
run_tests aarch64-64k "${tests[@]}" --emulator "${server[*]} -p 65536"
run_tests aarch64-39-bit "${tests[@]}" --emulator "${server[*]} -R $((1 << 39))"
