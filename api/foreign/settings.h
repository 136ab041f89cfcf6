// What the translations of other allocators' settings share.
#pragma once

#include <cstddef>
#include <cstdint>
#include <optional>
#include <string_view>

#include "debug/base/text_writer.h"
#include "debug/options/options.h"

namespace safealloc {

// The release delay of a heap that keeps its free pages.
inline constexpr uint64_t kNeverRelease = UINT64_MAX;

enum class Fate : uint8_t { kTranslated, kNoEquivalent, kBadValue };

// Sets options, and tells the user of each setting that did not become one.
class Translation {
 public:
  Translation(Options& options, TextWriter& complaints, TextWriter& notes)
      : options_(options), complaints_(complaints), notes_(notes) {}

  Fate Set(std::string_view option, std::string_view value);
  // No number is a bad value.
  Fate SetNumber(std::string_view option, std::optional<uint64_t> number);
  // Sets the option if `text` says yes, and leaves it alone if it says no.
  Fate SetIf(std::string_view text, std::string_view option, std::string_view value);
  Fate SetNumberIf(std::string_view text, std::string_view option, uint64_t number);

  // `source` names the list that holds `setting`, and is empty for the environment.
  void Tell(Fate fate, std::string_view source, std::string_view setting);
  size_t bad_count() const { return bad_count_; }

 private:
  Options& options_;
  TextWriter& complaints_;
  TextWriter& notes_;
  size_t bad_count_ = 0;
};

// Without the blanks, line ends, byte order mark and quotes that environment files leave around it.
std::string_view Bare(std::string_view text);
// Removes the text up to the first of `separators`, and that too. Returns the text, bare.
std::string_view TakeUpTo(std::string_view& text, std::string_view separators);

std::optional<bool> ParseYesOrNo(std::string_view text);
std::optional<int64_t> ParseInteger(std::string_view text);

}  // namespace safealloc
