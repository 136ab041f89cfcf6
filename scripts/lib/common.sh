# shellcheck shell=bash
# What the scripts share. Source it; it sets `root` to the repository and leaves the directory alone.

root=$(cd "$(dirname "${BASH_SOURCE[0]}")/../.." && pwd)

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

# Installs what is missing from the named groups of scripts/packages.txt.
need_packages() {
  if ! command -v dpkg-query >/dev/null; then
    say "This is not Debian: install the equivalents of scripts/packages.txt ($*) yourself."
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
  quietly "${apt[@]}" install -y --no-install-recommends "${missing[@]}" ||
    die "could not install the packages"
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

# Builds a script of packaging/ with the files that it ships, and runs it.
run_packaging() {
  build "//packaging:$1"
  "$root/bazel-bin/packaging/$1.runfiles/safealloc/packaging/$1.sh" "${@:2}"
}

# Replaces the script with the benchmark's driver.
run_harness() { PYTHONPATH="$root" exec /usr/bin/python3 -B -P -m benchmarks.harness "$@"; }
