// The option table as data, for the code that parses and describes options.
#pragma once

#include <cstddef>
#include <cstdint>
#include <string_view>

#include "absl/types/span.h"
#include "debug/options/options.h"

namespace safealloc {

enum class OptionType : uint8_t { kSwitch, kNumber, kFraction, kChoice, kText };
enum class Unit : uint8_t { kNone, kBytes, kMilliseconds, kPath };

// A list is words separated by single blanks.
struct OptionSpec {
  const char* name = nullptr;  // Null for a group's heading, whose title is `help`.
  OptionType type = OptionType::kSwitch;
  uint16_t value_offset = 0;
  uint16_t given_offset = 0;

  // A table entry sets those that it needs of the rest, in this order.
  const char* aliases = "";
  Unit unit = Unit::kNone;
  size_t min = 0;
  size_t max = SIZE_MAX;
  size_t bare = 0;
  const char* choices = "";
  const char* default_text = nullptr;  // Shown in place of the default value.
  const char* also_sets = "";          // Options that get the same value.
  void (*then)(Options&) = nullptr;    // Runs after the value is stored.
  const char* help = "";

  // `Value` is the member's type, or uint8_t for a choice.
  template <typename Value>
  Value& ValueIn(Options& options) const {
    return *PointerTo<Value>(AddressOf(&options) + value_offset);
  }
  template <typename Value>
  const Value& ValueIn(const Options& options) const {
    return *PointerTo<const Value>(AddressOf(&options) + value_offset);
  }
  bool IsGivenIn(const Options& options) const {
    return *PointerTo<const bool>(AddressOf(&options) + given_offset);
  }
  void MarkGivenIn(Options& options) const {
    *PointerTo<bool>(AddressOf(&options) + given_offset) = true;
  }
};

// In the table's order, headings included.
absl::Span<const OptionSpec> OptionSpecs();

// By name or alias, or null.
const OptionSpec* FindOption(std::string_view name);

const Options& DefaultOptions();

// Names ignore letter case, and `-` is `_`.
constexpr char FoldNameCharacter(char character) {
  if (character >= 'A' && character <= 'Z') return static_cast<char>(character - 'A' + 'a');
  return character == '-' ? '_' : character;
}
bool SameName(std::string_view first, std::string_view second);

// Removes the first word of a list and returns it.
std::string_view TakeWord(std::string_view& list);
// The position of `name` in a list, or -1.
int IndexInList(std::string_view list, std::string_view name);
std::string_view WordAt(std::string_view list, size_t index);

}  // namespace safealloc
