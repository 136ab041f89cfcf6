#!/bin/bash
# Links the runtime's objects into a shared library, one relocatable object, and its archive.
# Usage: link_runtime.sh EXPORT_LIST SHARED OBJECT ARCHIVE INPUT...   (tools: CC, OBJCOPY, AR)
set -euo pipefail

export_list=$1 shared=$2 object=$3 archive=$4
shift 4

scratch=$(mktemp -d)
trap 'rm -r "$scratch"' EXIT
grep '^[^#]' "$export_list" >"$scratch/names"

# The symbols carry no version, so they satisfy references to glibc's versioned ones.
echo "{ global: $(sed 's/$/;/' "$scratch/names") local: *; };" >"$scratch/version_script"

# Calls inside the library bind locally, except to new and delete, which a program may replace.
# Variables do not: a program defines its own, or the loader copies ours into it.
"$CC" -shared -fuse-ld=bfd -nodefaultlibs -o "$shared" "$@" \
  -Wl,-soname,"$(basename "$shared")" -Wl,--version-script,"$scratch/version_script" \
  -Wl,-Bsymbolic-functions,--dynamic-list-cpp-new,--dynamic-list-data,--build-id,-O1 \
  -Wl,-z,defs,-z,now,-z,relro,-z,nodelete,-z,noexecstack \
  -Wl,--start-group -lgcc -lgcc_eh -lc -Wl,--end-group

# With one object, any entry point brings all the others. Section groups are dissolved, or the
# final link could discard a local symbol's section in favour of the program's copy.
"$CC" -r -fuse-ld=bfd -nostdlib -Wl,--force-group-allocation -o "$object" "$@"
"$OBJCOPY" --wildcard --keep-global-symbols="$scratch/names" --keep-global-symbol=pthread_atfork \
  --weaken-symbol='_Zn[wa]*' --weaken-symbol='_Zd[la]*' "$object"
"$AR" rcsD "$archive" "$object"
