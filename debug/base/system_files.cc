#include "debug/base/system_files.h"

#include <algorithm>
#include <array>

namespace safealloc {
namespace {

constexpr auto kSystemDirectories = std::to_array<const char*>(
    {"/bin/", "/sbin/", "/lib/", "/lib64/", "/usr/bin/", "/usr/sbin/", "/usr/lib/", "/usr/lib64/",
     "/usr/libexec/", "/usr/include/", "/usr/share/", "/usr/games/", "/opt/rh/", "/snap/",
     "/nix/store/", "/gnu/store/", "/rustc/"});

// Each between blanks.
constexpr std::string_view kTools =
    " ar as bash bazel c++ cargo cc ccache clang clang++ cmake cpack ctest dash g++ gcc gfortran "
    "git"
    " gmake go java ld ld.bfd ld.gold lld make mold ninja node perl php pkg-config pkgconf pypy"
    " python ranlib ruby rustc rustup sccache sh strip tclsh uv zsh ";

bool IsTool(std::string_view name) {
  for (size_t at = 1; !name.empty() && at < kTools.size(); at = kTools.find(' ', at) + 1) {
    if (std::string_view(kTools.data() + at, kTools.find(' ', at) - at) == name) return true;
  }
  return false;
}

}  // namespace

bool IsSystemPath(std::string_view path) {
  return path.find("/include/c++/") != std::string_view::npos ||
         std::ranges::any_of(kSystemDirectories,
                             [&](const char* directory) { return path.starts_with(directory); });
}

bool IsSystemProgram(std::string_view path) {
  if (IsSystemPath(path) || path.find("/libexec/gcc/") != std::string_view::npos) return true;
  std::string_view name = path;
  name.remove_prefix(path.rfind('/') + 1);
  path.remove_suffix(name.size());
  if (!path.ends_with("/bin/")) return false;
  // As in x86_64-conda-linux-gnu-gcc and python3.12.
  constexpr std::string_view kTarget = "-linux-gnu-";
  if (const size_t at = name.find(kTarget); at != std::string_view::npos) {
    name.remove_prefix(at + kTarget.size());
  }
  return IsTool({name.data(), name.find_last_not_of("0123456789.-") + 1});
}

}  // namespace safealloc
