# shellcheck shell=bash
# What the scripts share. Source it; it sets `root` to the repository and `cache` to a folder for
# what is worth keeping between runs, and leaves the directory alone.

root=$(cd "$(dirname "${BASH_SOURCE[0]}")/../.." && pwd)
# shellcheck disable=SC2034 # The scripts use it.
cache=${XDG_CACHE_HOME:-$HOME/.cache}/safealloc
# CMake refuses a build folder that was made from other sources, so each checkout has its own.
# shellcheck disable=SC2034
builds=$cache/builds/$(cksum <<<"$root" | cut -d' ' -f1)
export SAFEALLOC_JOBS=${SAFEALLOC_JOBS:-$(nproc)}

say() { printf '%s\n' "$*" >&2; }

die() {
  say "$(basename "$0"): $*"
  exit 1
}

# Prints the comment at the top of the running script.
usage() { sed -n '2,/^[^#]/s/^# \{0,1\}//p' "$0"; }

# Answers -h and --help. Pass it the script's arguments.
offer_help() {
  if [[ ${1-} == -h || ${1-} == --help ]]; then
    usage
    exit 0
  fi
}

usage_error() {
  usage >&2
  exit 2
}

# Runs a command, and shows its output only if it fails.
quietly() {
  local output status=0
  output=$("$@" 2>&1) || status=$?
  ((status == 0)) || say "$output"
  return "$status"
}

# A command or a path that shows whether a package is installed, where its name does not say.
declare -A package_signs=([bazel-bootstrap]=bazel [binutils]=objcopy [dpkg-dev]=dpkg-deb
  [g++-aarch64-linux-gnu]=aarch64-linux-gnu-g++ [musl-tools]=musl-gcc [rpm]=rpmbuild
  [bazel-rules-java]=/usr/share/bazel/rules/java [libabsl-dev]=/usr/include/absl
  [libcli11-dev]=/usr/include/CLI [libdw-dev]=/usr/include/elfutils/libdw.h
  [libelf-dev]=/usr/include/libelf.h [nlohmann-json3-dev]=/usr/include/nlohmann
  [libbz2-dev]=/usr/include/bzlib.h [liblzma-dev]=/usr/include/lzma.h [zlib1g-dev]=/usr/include/zlib.h
  [bind9-utils]=named-checkzone [catch2]=/usr/include/catch2 [default-jdk-headless]=javac
  [google-perftools]=google-pprof [groff-base]=groff [libgoogle-perftools-dev]=/usr/include/gperftools
  [libgtest-dev]=/usr/include/gtest [libjemalloc-dev]=/usr/include/jemalloc [man-db]=man [nodejs]=node
  [librapidcheck-dev]=/usr/include/rapidcheck.h [php-cli]=php [procps]=ps [redis-tools]=redis-cli
  [swi-prolog-core]=swipl [bazel-platforms]=/usr/share/bazel/tools/platforms
  [qemu-system-arm]=qemu-system-aarch64 [qemu-user-static]=qemu-aarch64-static)

point_to_cmake() {
  say "The scripts are made for Debian 12. With only CMake and a C++20 compiler, this builds and installs the library:"
  say "  cmake -S $root -B cmake-build && cmake --build cmake-build --parallel && cmake --install cmake-build --prefix PREFIX"
  say "docs/install.md says how to add the command."
}

# Without Debian's tools nothing can be installed, so this names what seems to be missing.
name_missing_packages() {
  local group package sign missing=() unknown=() is_fatal=
  while read -r group package; do
    [[ -n $package && " $* " == *" $group "* ]] || continue
    sign=${package_signs[$package]-$package}
    if [[ $sign == lib* || $sign == php-* ]]; then
      unknown+=("$package")
      continue
    fi
    [[ $sign == /* && -e $sign ]] || command -v "$sign" >/dev/null && continue
    missing+=("$package")
    # Many packages of these groups have no sign, so they may be there after all.
    [[ " test lint benchmark conformance fuzz " == *" $group "* ]] || is_fatal=1
  done <"$root/scripts/packages.txt"
  ((${#unknown[@]} == 0)) || say "Needed, but not looked for, by their Debian names: ${unknown[*]}"
  ((${#missing[@]} > 0)) || return 0
  say "Not found, by their Debian names: ${missing[*]}"
  [[ -n $is_fatal ]] || return 0
  point_to_cmake
  exit 1
}

# Installs what is missing from the named groups of scripts/packages.txt.
need_packages() {
  if ! command -v dpkg-query >/dev/null; then
    name_missing_packages "$@"
    return
  fi
  local group package missing=() as_root=()
  while read -r group package; do
    [[ -n $package && " $* " == *" $group "* ]] || continue
    [[ $(dpkg-query -W -f '${db:Status-Abbrev}' "$package" 2>/dev/null) == ?i* ]] ||
      missing+=("$package")
  done < <(sort -u "$root/scripts/packages.txt")
  ((${#missing[@]} > 0)) || return 0

  if ((EUID != 0)); then
    command -v sudo >/dev/null || die "as root, run: apt-get install ${missing[*]}"
    as_root=(sudo)
  fi
  say "Installing ${missing[*]}"
  local apt=("${as_root[@]}" env DEBIAN_FRONTEND=noninteractive apt-get -o DPkg::Lock::Timeout=300)
  # One unreachable source fails the update, yet the packages may come from another.
  quietly "${apt[@]}" update || true
  if ! quietly "${apt[@]}" install -y --no-install-recommends "${missing[@]}"; then
    point_to_cmake
    die "could not install ${missing[*]}"
  fi
  # A package may have upgraded Java, and a server that runs on the old one can start no program.
  if command -v bazel >/dev/null; then (cd "$root" && quietly bazel shutdown) || true; fi
}

# Runs a Bazel command in the repository, without its progress lines.
run_bazel() {
  (cd "$root" && bazel "$1" --noshow_progress --noshow_loading_progress --curses=no \
    --ui_event_filters=-debug "${@:2}")
}

build() {
  say "Building (the first build takes a few minutes)"
  quietly run_bazel build "$@" || die "the build failed"
}

# Builds what an installation holds, and runs a script of packaging/ on it.
run_packaging() {
  build //packaging:built
  "$root/packaging/$1.sh" "$root/bazel-bin/packaging/built" "${@:2}"
}

# Replaces the script with the benchmark's driver.
run_harness() { PYTHONPATH="$root" exec /usr/bin/python3 -B -P -m benchmarks.harness "$@"; }
