// Words as a POSIX shell reads them back. The result is printable UTF-8 on one line.
#pragma once

#include <string>
#include <vector>

#include "absl/strings/string_view.h"

namespace safealloc {

std::string ShellWord(absl::string_view word);
std::string ShellCommand(const std::vector<std::string>& words);

}  // namespace safealloc
