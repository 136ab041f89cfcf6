#!/bin/sh
# Usage: link_command.sh OUTPUT INPUT...   (tools: CC with CC_FLAGS, AR)
# Links the command as it is installed: it needs only glibc, 2.28 or later. It stays a dynamic
# program, because `safealloc replay` preloads allocators into it.
set -eu

output=$1
shift

scratch=$(mktemp -d)
trap 'rm -r "$scratch"' EXIT

# From an archive, the linker takes only those of the library's objects that the command uses.
for input; do
  shift
  case $input in
    *.o) realpath "$input" >>"$scratch/objects" ;;
    *) set -- "$@" "$input" ;;
  esac
done
"$AR" rcsDTP "$scratch/objects.a" "@$scratch/objects"

for soname in libm.so.6 libc.so.6; do
  "$(dirname "$0")/old_glibc_stub.sh" compatible "$soname" "$scratch/$soname"
done

# An old glibc has some of libc's symbols in libpthread and libdl, and finds them there only if
# those come first.
# shellcheck disable=SC2086 # The flags are words.
"$CC" ${CC_FLAGS-} -fuse-ld=bfd -pie -nodefaultlibs -o "$output" \
  -Wl,--wrap=__libc_start_main,--strip-debug,--build-id,--eh-frame-hdr,-z,now,-z,relro \
  -Wl,--no-as-needed -l:libpthread.so.0 -l:libdl.so.2 "$scratch/libm.so.6" "$scratch/libc.so.6" \
  -Wl,--as-needed,--start-group "$scratch/objects.a" "$@" \
  -Wl,-Bstatic -ldw -lelf -lz -llzma -lbz2 -lstdc++ -lgcc -lgcc_eh -Wl,-Bdynamic -lc -Wl,--end-group
