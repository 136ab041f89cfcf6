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

find -L api -path 'api/include/*.h' | while read -r header; do
  put 644 "$header" "${header#api/}"
done

# With this folder on their search paths, the loader and the linker take us for these libraries.
mkdir -p "$prefix/lib/safealloc/compat"
for soname in libjemalloc.so.2 libtcmalloc.so.4 libtcmalloc_minimal.so.4; do
  ln -sfn ../../libsafealloc.so.1 "$prefix/lib/safealloc/compat/$soname"
  ln -sfn "$soname" "$prefix/lib/safealloc/compat/${soname%.*}"
done
# A program that is linked from this folder asks for the library by its own name.
ln -sfn ../../libsafealloc.so.1 "$prefix/lib/safealloc/compat/libsafealloc.so.1"

put_template packaging/safealloc.pc.in lib/pkgconfig/safealloc.pc
put 644 packaging/safeallocConfig.cmake lib/cmake/safealloc/safeallocConfig.cmake
put_template packaging/safeallocConfigVersion.cmake.in \
  lib/cmake/safealloc/safeallocConfigVersion.cmake

put 644 packaging/safealloc.1 share/man/man1/safealloc.1
put 644 packaging/completion.bash share/bash-completion/completions/safealloc
