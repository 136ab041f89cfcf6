#!/bin/bash
# The aarch64 library on Debian's own kernels, in an emulated machine. That has what qemu-user
# lacks: ptrace, seccomp, fault syndromes, and large pages that are real.
set -euo pipefail
# shellcheck source=../checks.sh
source "$(dirname "$0")/../checks.sh"

need_packages aarch64-kernel
install_for aarch64-linux-gnu

# Usage: apt_for_arm apt-get|apt-cache ARGUMENT...
# It has lists of its own, and leaves the system's alone.
apt_for_arm() {
  "$1" -o APT::Architecture=arm64 -o APT::Architectures=arm64 -o Dir::State::status=/dev/null \
    -o Dir::State::Lists="$PWD/lists" -o Dir::Cache="$PWD" "${@:2}"
}

# Usage: fetch_for_arm PACKAGE PATH
# Unpacks one file of the package, or of the kernel that it stands for, once, and sets `file`.
fetch_for_arm() {
  file=$cache/tools/arm64/$1
  [[ ! -e $file ]] || return 0
  mkdir -p "$cache/tools/arm64/lists/partial"
  (
    cd "$cache/tools/arm64"
    quietly apt_for_arm apt-get update || true
    kernel=$(apt_for_arm apt-cache depends "$1" | sed -n 's/ *Depends: \(linux-image.*\)/\1/p')
    rm -f ./*.deb
    prepare apt_for_arm apt-get download "${kernel:-$1}"
    dpkg-deb --fsys-tarfile ./*.deb | tar --extract --wildcards --to-stdout "$2" >unpacked
    rm ./*.deb
    mv unpacked "$file"
  )
}

rm -rf guest
mkdir -p guest/{bin,dev,lib,proc,tmp}
fetch_for_arm busybox-static '*/bin/busybox'
install "$file" guest/bin/busybox
install "$root/tests/platforms/guest_checks.sh" guest/init
cp -L usr/lib/libsafealloc.so.1 /usr/aarch64-linux-gnu/lib/{ld-linux-aarch64.so.1,libc.so.6,libgcc_s.so.1} guest/lib
compile() {
  prepare aarch64-linux-gnu-gcc -O2 -fno-builtin -w -D_GNU_SOURCE -I"$root" -Iusr/include "$@" \
    -Lusr/lib -Wl,--no-as-needed -lsafealloc
}
for program in checks/calls/calls checks/fence/{accesses,pool,watches} \
  checks/leaks/{at_exit,hidden_roots,on_request} platforms/high_addresses; do
  compile "$root/tests/$program.c" -o "guest/bin/${program##*/}"
done
compile "$root"/tests/checks/calls/{every_function,io_cases,string_cases}.c -o guest/bin/every_function
compile -shared -fPIC "$root/tests/checks/leaks/plugin.c" -o guest/lib/plugin.so
(cd guest && find . | cpio --quiet --create --format=newc) >guest.cpio

# Usage: boot KERNEL_PACKAGE CPU PAGE_SIZE ADDRESS_BITS
boot() {
  fetch_for_arm "$1" './boot/vmlinuz-*'
  timeout 1800 qemu-system-aarch64 -machine virt -cpu "$2" -smp 2 -m 2G -nographic -nic none \
    -no-reboot -kernel "$file" -initrd guest.cpio -append "quiet panic=-1 -- $3 $4" </dev/null |
    tr -d '\r' >"$1.log" || true
  sed -nE "s/^(ok|FAILED): /&$1: /p" "$1.log"
  check "$1 runs every check (see $PWD/$1.log)" grep -qx finished "$1.log"
}

# The first CPU has only exclusive loads and stores for its atomic operations. The second has SVE
# and pointer authentication, and 52-bit addresses.
boot linux-image-cloud-arm64 cortex-a57 4096 48
boot linux-image-6.12-arm64-16k max,pauth-impdef=on,sve256=on 16384 52
