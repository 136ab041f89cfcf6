#!/bin/bash
# A module depends on this one with Bazel 7, and sets `malloc`. No registry is used: local folders
# stand in for the other modules.
set -euo pipefail
# shellcheck source=../checks.sh
source "$(dirname "$0")/../checks.sh"

conda_tool bazel-7 bazel=7.7.1
rm -rf project modules
mkdir -p project modules/registry
cp "$consumer"/double_* project
cp "$consumer/BUILD.in" project/BUILD
sed "s|@ROOT@|$root|" "$consumer/MODULE.bazel.in" >project/MODULE.bazel

overrides=()
# Usage: module NAME [FOLDER]
module() {
  if (($# > 1)); then cp -rL "$2" "modules/$1"; else mkdir "modules/$1"; fi
  echo "module(name = \"$1\")" >"modules/$1/MODULE.bazel"
  overrides+=("--override_module=$1=$PWD/modules/$1")
}
module platforms /usr/share/bazel/tools/platforms
# Debian's copy is too old to describe the host.
mkdir modules/platforms/host
echo "HOST_CONSTRAINTS = ['@platforms//cpu:$(uname -m)', '@platforms//os:linux']" \
  >modules/platforms/host/constraints.bzl
echo 'load(":constraints.bzl", "HOST_CONSTRAINTS")
platform(name = "host", constraint_values = HOST_CONSTRAINTS, visibility = ["//visibility:public"])' \
  >modules/platforms/host/BUILD
module rules_cc "$root/third_party/rules_cc"
for name in apple_support buildozer protobuf rules_java rules_license rules_proto rules_python zlib; do
  module $name
done

# The abseil that this Bazel came with, which is newer than Debian's. It has one target for each that
# we name, and each gives all of the headers.
module abseil-cpp
cp -rp "$tool/include/absl" modules/abseil-cpp/absl
echo 'cc_library(name = "headers", hdrs = glob(["include/**"]), visibility = ["//visibility:public"],
                 includes = ["include"])' >modules/abseil-cpp/BUILD
mkdir modules/abseil-cpp/include
mv modules/abseil-cpp/absl modules/abseil-cpp/include
grep -oE '"[a-z]+:[a-z_]+"' "$root/third_party/abseil.bzl" | tr -d '"' | while IFS=: read -r folder name; do
  mkdir -p "modules/abseil-cpp/absl/$folder"
  echo "alias(name = \"$name\", actual = \"//:headers\", visibility = [\"//visibility:public\"])" \
    >>"modules/abseil-cpp/absl/$folder/BUILD"
done

cd project
# Bazel's unpacked helpers find their libraries only from this folder. A sandbox with a /tmp of its
# own could not see a checkout there.
PATH=$tool/bin:$PATH CC=/usr/bin/gcc prepare "$tool/bin/bazel" --batch --nohome_rc \
  --output_user_root="$tool/share/bazel" build --jobs="$SAFEALLOC_JOBS" --registry="file://$PWD/../modules/registry" \
  --experimental_repository_disable_download --lockfile_mode=off --noenable_workspace \
  --noincompatible_sandbox_hermetic_tmp "${overrides[@]}" --copt=-Werror --per_file_copt=.@-g0 :all

catches "a C program" bazel-bin/double_free
catches "a C++ program" bazel-bin/double_delete
check "abseil's headers come from its module" grep -rq abseil-cpp --include=malloc.pic.d bazel-bin/
