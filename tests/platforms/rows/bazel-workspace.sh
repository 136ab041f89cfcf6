#!/bin/bash
# Another workspace fetches the sources with Debian's Bazel, and sets `malloc`.
set -euo pipefail
# shellcheck source=../checks.sh
source "$(dirname "$0")/../checks.sh"

snapshot_repository
rm -rf project
mkdir project
cp "$consumer"/double_* project
cp "$consumer/BUILD.in" project/BUILD
sed -e "s|@URL@|file://$PWD/repository|" -e "s|@COMMIT@|$commit|" -e "s|@ROOT@|$root|" \
  "$consumer/WORKSPACE.in" >project/WORKSPACE
cd project
build_there=(bazel --batch --nohome_rc --output_user_root="$PWD/../outputs" build
  --jobs="$SAFEALLOC_JOBS" --copt=-Werror --per_file_copt=.@-g0)

if [[ -n ${SAFEALLOC_QUICK-} ]]; then
  # This analyses every dependency, and compiles one folder, whose files include all the layers.
  check "the programs, and a part of the library, compile" "${build_there[@]}" \
    --output_groups=compilation_outputs :all @safealloc//api/libc
  exit
fi

prepare "${build_there[@]}" :all
catches "a C program" bazel-bin/double_free
catches "a C++ program" bazel-bin/double_delete
