// Tells the files that came with the system from the user's own, by their paths alone.
#pragma once

#include <string_view>

namespace safealloc {

// Whether the path lies where a package manager installs programs, libraries and headers.
bool IsSystemPath(std::string_view path);

// Also true for well-known shells, build tools and interpreters in any directory named `bin`, where
// pyenv, conda and container images keep them. `path` has no links in it.
bool IsSystemProgram(std::string_view path);

}  // namespace safealloc
