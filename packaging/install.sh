#!/bin/sh
# Usage: install.sh BUILT PREFIX [LIBDIR]   (tools: OBJCOPY, readelf)
# Lays out an installation, for scripts/install, scripts/package and CMake. BUILT holds lib/, and
# may hold bin/ and share/. LIBDIR is the libraries' folder in PREFIX, by default lib.
set -eu
umask 022

mkdir -p "$2"
built=$(cd "$1" && pwd) prefix=$(cd "$2" && pwd) lib=${3:-lib}
cd "$(dirname "$0")/.."
. packaging/version.sh

scratch=$(mktemp -d)
trap 'rm -r "$scratch"' EXIT

# `install` replaces a file and does not write into it, so a process that runs on it is safe.
put() { install -D -m "$1" "$2" "$prefix/$3"; }
put_link() { mkdir -p "$(dirname "$prefix/$2")" && ln -sfn "$1" "$prefix/$2"; }
put_template() {
  sed -e "s/@VERSION@/$version/" -e "s/@LIBDIR@/$lib/" "$1" >"$scratch/text"
  put 644 "$scratch/text" "$2"
}
objcopy() { command "${OBJCOPY:-objcopy}" "$@"; }

# Debuggers find the debug file by build id when the prefix is /usr. In any other prefix they follow
# the library's debug link, into .debug beside it.
put_shared_library() {
  name=libsafealloc.so.1
  id=$(readelf --notes "$built/lib/$name" | sed -nE 's|.*Build ID: (..)(.*)|\1/\2|p')
  objcopy --only-keep-debug --compress-debug-sections "$built/lib/$name" "$scratch/$name.debug"
  objcopy --strip-all --add-gnu-debuglink="$scratch/$name.debug" "$built/lib/$name" "$scratch/$name"
  earlier=$prefix/$lib/.debug/$name.debug
  if [ -e "$earlier" ]; then rm -f "$(readlink -f "$earlier")"; fi
  put 644 "$scratch/$name.debug" "lib/debug/.build-id/$id.debug"
  put_link "../../lib/debug/.build-id/$id.debug" "$lib/.debug/$name.debug"
  put 644 "$scratch/$name" "$lib/$name"
  put_link "$name" "$lib/libsafealloc.so"
}

put_shared_library
objcopy --strip-debug -D "$built/lib/libsafealloc.a" "$scratch/archive"
put 644 "$scratch/archive" "$lib/libsafealloc.a"

find -L api/include -name '*.h' | while read -r header; do
  put 644 "$header" "${header#api/}"
done

# With this folder on their search paths, the loader and the linker take us for these libraries.
for soname in libjemalloc.so.2 libtcmalloc.so.4 libtcmalloc_minimal.so.4; do
  put_link ../../libsafealloc.so.1 "$lib/safealloc/compat/$soname"
  put_link "$soname" "$lib/safealloc/compat/${soname%.*}"
done
# A program that is linked from this folder asks for the library by its own name.
put_link ../../libsafealloc.so.1 "$lib/safealloc/compat/libsafealloc.so.1"

put_template packaging/safealloc.pc.in "$lib/pkgconfig/safealloc.pc"
put 644 packaging/safeallocConfig.cmake "$lib/cmake/safealloc/safeallocConfig.cmake"
put 644 packaging/safeallocTargets.cmake "$lib/cmake/safealloc/safeallocTargets.cmake"
put_template packaging/safeallocConfigVersion.cmake.in \
  "$lib/cmake/safealloc/safeallocConfigVersion.cmake"

if [ -e "$built/bin/safealloc" ]; then put 755 "$built/bin/safealloc" bin/safealloc; fi
if [ -d "$built/share" ]; then
  (cd "$built" && find -L share -type f) | while read -r file; do put 644 "$built/$file" "$file"; done
fi
