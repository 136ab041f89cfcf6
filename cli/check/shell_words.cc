#include "cli/check/shell_words.h"

#include <algorithm>
#include <cstdint>

#include "absl/strings/ascii.h"
#include "absl/strings/match.h"
#include "absl/strings/str_cat.h"
#include "absl/strings/str_format.h"
#include "absl/strings/str_join.h"
#include "absl/strings/str_replace.h"
#include "debug/suppressions/text_lines.h"

namespace safealloc {
namespace {

bool NeedsNoQuotes(char character) {
  return absl::ascii_isalnum(character) || absl::StrContains("_-+=:,./@%", character);
}

// dash has no $'...'.
std::string ThroughPrintf(absl::string_view word) {
  std::string format;
  for (const char character : word) {
    const bool is_plain = absl::ascii_isprint(character) && !absl::StrContains("'\\%", character) &&
                          (character != '-' || !format.empty());
    format += is_plain ? std::string(1, character)
                       : absl::StrFormat("\\%03o", static_cast<uint8_t>(character));
  }
  return absl::StrCat("\"$(printf '", format, "')\"");
}

}  // namespace

std::string ShellWord(absl::string_view word) {
  if (!word.empty() && std::ranges::all_of(word, NeedsNoQuotes)) return std::string(word);
  if (std::ranges::any_of(word, absl::ascii_iscntrl) || !IsText({word.data(), word.size()})) {
    return ThroughPrintf(word);
  }
  return absl::StrCat("'", absl::StrReplaceAll(word, {{"'", R"('\'')"}}), "'");
}

std::string ShellCommand(const std::vector<std::string>& words) {
  return absl::StrJoin(words, " ",
                       [](std::string* out, const std::string& word) { *out += ShellWord(word); });
}

}  // namespace safealloc
