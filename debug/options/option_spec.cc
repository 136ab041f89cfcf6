#include "debug/options/option_spec.h"

#include <algorithm>
#include <type_traits>

namespace safealloc {
namespace {

template <typename Value>
constexpr OptionType TypeOf() {
  if constexpr (std::is_same_v<Value, bool>) {
    return OptionType::kSwitch;
  } else if constexpr (std::is_same_v<Value, size_t>) {
    return OptionType::kNumber;
  } else if constexpr (std::is_same_v<Value, double>) {
    return OptionType::kFraction;
  } else if constexpr (std::is_same_v<Value, OptionText>) {
    return OptionType::kText;
  } else {
    static_assert(std::is_same_v<std::underlying_type_t<Value>, uint8_t>);
    return OptionType::kChoice;
  }
}

// NOLINTNEXTLINE(modernize-avoid-c-arrays): the table decides the length.
constexpr OptionSpec kSpecs[] = {
#define SAFEALLOC_OPTION_GROUP(title) {.help = (title)},
#define SAFEALLOC_OPTION(value_type, member, initial, ...) \
  {.name = #member,                                        \
   .type = TypeOf<value_type>(),                           \
   .value_offset = offsetof(Options, member),              \
   .given_offset = offsetof(Options, given.member),        \
   __VA_ARGS__},
#include "debug/options/option_table.inc"
#undef SAFEALLOC_OPTION
#undef SAFEALLOC_OPTION_GROUP
};

constexpr Options kDefaults{};
static_assert(std::is_trivially_copyable_v<Options>);

}  // namespace

absl::Span<const OptionSpec> OptionSpecs() { return kSpecs; }

const OptionSpec* FindOption(std::string_view name) {
  for (const OptionSpec& spec : kSpecs) {
    if (spec.name == nullptr) continue;
    if (SameName(spec.name, name) || IndexInList(spec.aliases, name) >= 0) return &spec;
  }
  return nullptr;
}

const Options& DefaultOptions() { return kDefaults; }

bool SameName(std::string_view first, std::string_view second) {
  return std::equal(first.begin(), first.end(), second.begin(), second.end(),
                    [](char a, char b) { return FoldNameCharacter(a) == FoldNameCharacter(b); });
}

std::string_view TakeWord(std::string_view& list) {
  const std::string_view word(list.data(), std::min(list.find(' '), list.size()));
  list.remove_prefix(std::min(word.size() + 1, list.size()));
  return word;
}

int IndexInList(std::string_view list, std::string_view name) {
  for (int index = 0; !list.empty(); ++index) {
    if (SameName(TakeWord(list), name)) return index;
  }
  return -1;
}

std::string_view WordAt(std::string_view list, size_t index) {
  for (size_t i = 0; i < index; ++i) TakeWord(list);
  return TakeWord(list);
}

}  // namespace safealloc
