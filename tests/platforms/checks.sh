# shellcheck shell=bash
# What the rows of scripts/platforms share. A row runs in its own folder, outside the repository,
# and keeps its builds there for the next run.

# shellcheck source=../../scripts/lib/common.sh
source "$(dirname "${BASH_SOURCE[0]}")/../../scripts/lib/common.sh"

# shellcheck disable=SC2034 # The rows use it.
consumer=$root/tests/packaging/consumer
ulimit -c 0
unset SAFEALLOC_LEVEL SAFEALLOC_OPTIONS LD_PRELOAD

# Runs a step that the checks after it need.
prepare() { quietly "$@" || die "failed: $*"; }

# Usage: check TITLE COMMAND...
check() { if quietly "${@:2}"; then echo "ok: $1"; else echo "FAILED: $1"; fi; }

# Usage: catches TITLE COMMAND...
# At every level the command must abort with a report of a double free, at the address it printed.
catches() {
  local level
  for level in basic light comprehensive fence; do
    SAFEALLOC_LEVEL=$level check "$1 reports a double free at $level" reports_double_free "${@:2}"
  done
}

reports_double_free() {
  local output status=0
  output=$(timeout 60 "$@" 2>&1) || status=$?
  echo "$output"
  [[ $status == 134 && $output =~ address=(0x[0-9a-f]+) ]] &&
    grep -q "safealloc: double-free:.*${BASH_REMATCH[1]}" <<<"$output"
}

exported_names() { readelf --dyn-syms --wide "$1" | awk '$1 ~ /^[0-9]+:/ && $7 != "UND" && $5 != "LOCAL" { print $4, $5, $8 }' | sort; }

# The library that Bazel builds is the reference.
has_bazels_exports() {
  diff <(exported_names "$root/bazel-bin/lib/libsafealloc.so.1") <(exported_names "$1")
}

needs_only_libc() { ! readelf --dynamic "$1" | grep NEEDED | grep -vE '\[(libc\.so|ld-linux)'; }

needs_no_new_glibc() { ! readelf --version-info "$1" | grep -E 'Name: GLIBC_(2\.(29|[3-9][0-9])|[A-Z])'; }

# Usage: conda_tool NAME PACKAGE...
# Installs the packages from conda-forge, once, and sets `tool` to their folder.
conda_tool() {
  tool=$cache/tools/$1
  [[ ! -e $tool/.complete ]] || return 0
  command -v micromamba >/dev/null || die "this row takes ${*:2} from conda-forge: install micromamba"
  rm -rf "$tool"
  prepare micromamba create --yes --prefix "$tool" --override-channels --channel conda-forge "${@:2}"
  touch "$tool/.complete"
}

# Commits the working tree to a repository in this folder, and sets `commit`.
snapshot_repository() {
  local git=(git --git-dir="$PWD/repository" -c user.name=test -c user.email=test@example.invalid)
  [[ -d repository ]] || git init --quiet --bare --initial-branch=main repository
  "${git[@]}" --work-tree="$root" -C "$root" add --all
  "${git[@]}" --work-tree="$root" -C "$root" commit --quiet --allow-empty --message=Snapshot
  # shellcheck disable=SC2034 # The rows use it.
  commit=$("${git[@]}" rev-parse HEAD)
}

# Usage: builds_without_warnings COMPILER [FLAG...]
# Builds and installs the library with CMake, and links programs to it with the same compiler.
builds_without_warnings() {
  prepare cmake -S "$root" -B build -DCMAKE_CXX_COMPILER="$1" -DCMAKE_CXX_FLAGS="-Werror ${*:2}" \
    -DSAFEALLOC_DEBUG_INFO=OFF
  check "it builds without warnings" cmake --build build --parallel "$SAFEALLOC_JOBS" -- --keep-going
  prepare cmake --install build --prefix usr
  check "the library needs only libc" needs_only_libc usr/lib/libsafealloc.so.1
  local compile=("$@" -Wall -Wextra -Werror -Iusr/include "$consumer/double_delete.cc" -static-libstdc++)
  prepare "${compile[@]}" -o shared -Lusr/lib -lsafealloc -Wl,-rpath,"$PWD/usr/lib"
  prepare "${compile[@]}" -o static usr/lib/libsafealloc.a -pthread
  catches "a program linked to the shared library" ./shared
  catches "a program linked to the archive" ./static
}

install_for() {
  CXXFLAGS=-Werror CMAKE_SETTINGS=-DSAFEALLOC_DEBUG_INFO=OFF prepare "$root/scripts/install" --target "$1" usr
}

# Runs the project's own tests on this row's library. Quick runs leave them out.
run_tests() {
  [[ -n ${SAFEALLOC_QUICK-} ]] && return
  need_packages build test
  /usr/bin/python3 -B "$root/tests/platforms/foreign_tests.py" "$@"
}
