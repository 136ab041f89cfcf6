#!/bin/sh
# Links the runtime's objects into a shared library, one relocatable object, and its archive.
# Usage: link_runtime.sh EXPORT_LIST SHARED OBJECT ARCHIVE INPUT...
# Tools: CC with CC_FLAGS, OBJCOPY, AR and readelf. Bazel and CMake both run this script.
set -eu

export_list=$1 shared=$2 object=$3 archive=$4
shift 4

# shellcheck disable=SC2086 # The flags are words.
link() { "$CC" ${CC_FLAGS-} -fuse-ld=bfd "$@"; }

scratch=$(mktemp -d)
trap 'rm -r "$scratch"' EXIT
grep '^[^#]' "$export_list" >"$scratch/names"

# The symbols carry no version, so they satisfy references to glibc's versioned ones.
echo "{ global: $(sed 's/$/;/' "$scratch/names") local: *; };" >"$scratch/version_script"

sh "$(dirname "$0")/layout_script.sh" "$@" >"$scratch/layout"

is_glibc() { echo '#include <limits.h>' | link -E -dM -x c - 2>/dev/null | grep -q __GLIBC__; }

# Calls inside the library bind locally, except to new and delete, which a program may replace.
# Variables do not: a program defines its own, or the loader copies ours into it.
link_shared() {
  link -shared -nodefaultlibs -o "$shared" "$@" \
    -Wl,-soname,"$(basename "$shared")" -Wl,--version-script,"$scratch/version_script" \
    -Wl,-Bsymbolic-functions,--dynamic-list-cpp-new,--dynamic-list-data,--build-id,-O1 \
    -Wl,--gc-sections,-T,"$scratch/layout" \
    -Wl,-z,defs,-z,now,-z,relro,-z,nodelete,-z,noexecstack,--eh-frame-hdr \
    -Wl,--start-group -lgcc -lc -Wl,--end-group
}

if is_glibc; then
  sh "$(dirname "$0")/old_glibc_stub.sh" unchanged libc.so.6 "$scratch/libc.so.6"
  # Newer headers than Debian 12's may redirect a call to a symbol that the stub lacks.
  if ! link_shared "$@" "$scratch/libc.so.6" 2>"$scratch/errors"; then
    link_shared "$@"
    echo "libsafealloc needs a glibc newer than 2.28, for:" >&2
    grep -o 'undefined reference to.*' "$scratch/errors" | sort -u >&2
  fi
else
  link_shared "$@"
  # In a static program these are the names of musl's own allocator, which its fork must lock.
  sed -i '/^__libc_/d' "$scratch/names"
fi

# A weak reference takes nothing from a static libc, so those to pthread functions become strong.
readelf --syms --wide "$@" | awk '$5 == "WEAK" && $7 == "UND" && $8 ~ /^pthread_/ { print ".globl", $8 }
  END { print ".section .note.GNU-stack, \"\", %progbits" }' >"$scratch/strong.s"

# With one object, any entry point brings all the others. Section groups are dissolved, or the
# final link could discard a local symbol's section in favour of the program's copy.
link -r -nostdlib -Wl,--force-group-allocation -o "$object" "$@" "$scratch/strong.s"
"$OBJCOPY" --wildcard --keep-global-symbols="$scratch/names" --keep-global-symbol=pthread_atfork \
  --weaken-symbol='_Zn[wa]*' --weaken-symbol='_Zd[la]*' "$object"
"$AR" rcsD "$archive" "$object"
