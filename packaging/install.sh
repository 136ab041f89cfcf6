#!/bin/bash
# Usage: install.sh PREFIX
# Lays out an installation. It runs among its Bazel data files; scripts/install is the way in.
set -euo pipefail
umask 022

prefix=$(realpath -m -- "$1")
cd "$(dirname "$0")/.."
source packaging/version.sh

put() { install -D -m "$1" "$2" "$prefix/$3"; }
put_template() { sed "s/@VERSION@/$version/" "$1" | put 644 /dev/stdin "$2"; }

put 755 cli/safealloc bin/safealloc
put 644 lib/libsafealloc.a lib/libsafealloc.a
put 644 lib/libsafealloc.so.1 lib/libsafealloc.so.1
ln -sfn libsafealloc.so.1 "$prefix/lib/libsafealloc.so"
put_template packaging/safealloc.pc.in lib/pkgconfig/safealloc.pc

find -L api -path 'api/include/*.h' | while read -r header; do
  put 644 "$header" "${header#api/}"
done
