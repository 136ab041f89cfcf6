#include "cli/common/logcat.h"

#include "absl/strings/ascii.h"
#include "absl/strings/match.h"
#include "cli/common/words.h"

namespace safealloc {
namespace {

constexpr int kMaxWordsBeforePriority = 7;
constexpr size_t kMaxTagLength = 100;

bool IsPriority(char letter) { return absl::StrContains("VDIWEFA", letter); }

// A date, or seconds since some start. No line of the formats that we read begins with one.
bool IsTime(absl::string_view word) {
  return word.size() >= 5 && word.find_first_not_of("0123456789-.") == absl::string_view::npos &&
         (word[2] == '-' || word[4] == '-' || absl::StrContains(word, '.'));
}

// What follows the colon that ends the tag at the start of `text`, or else `fallback`.
absl::string_view AfterTag(absl::string_view text, absl::string_view fallback) {
  const size_t colon = text.substr(0, kMaxTagLength).find(": ");
  if (colon != absl::string_view::npos) return text.substr(colon + 2);
  const bool message_is_empty = text.size() <= kMaxTagLength && absl::EndsWith(text, ":");
  return message_is_empty ? absl::string_view() : fallback;
}

bool StartsWithPriorityAndTag(absl::string_view text) {
  return text.size() > 2 && text[1] == '/' && IsPriority(text[0]);
}

}  // namespace

absl::string_view StripLogcatPrefix(absl::string_view line) {
  if (StartsWithPriorityAndTag(line)) return AfterTag(line, line);
  Words words(line);
  if (!IsTime(words.Next())) return line;
  bool names_a_package = false;
  for (int i = 0; i < kMaxWordsBeforePriority; ++i) {
    if (StartsWithPriorityAndTag(words.rest())) return AfterTag(words.rest(), line);
    const absl::string_view word = words.Next();
    if (word.empty()) break;
    if (word.size() == 1 && IsPriority(word[0])) {
      return names_a_package ? words.rest() : AfterTag(words.rest(), line);
    }
    names_a_package = absl::ascii_isalpha(static_cast<unsigned char>(word[0]));
  }
  return line;
}

}  // namespace safealloc
