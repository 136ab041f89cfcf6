#include "debug/options/option_values.h"

#include <algorithm>
#include <array>

namespace safealloc {
namespace {

constexpr std::string_view kOnWords = "on true yes";
constexpr std::string_view kOffWords = "off false no";

struct Suffix {
  Unit unit;
  const char* spellings;  // The first is the one that is printed.
  size_t scale;
};
// Largest first within a unit.
constexpr std::array<Suffix, 7> kSuffixes = {{
    {Unit::kBytes, "T TB TiB", 1024 * kGiB},
    {Unit::kBytes, "G GB GiB", kGiB},
    {Unit::kBytes, "M MB MiB", kMiB},
    {Unit::kBytes, "K KB KiB", kKiB},
    {Unit::kBytes, " B", 1},
    {Unit::kMilliseconds, "s", 1000},
    {Unit::kMilliseconds, "ms", 1},
}};

std::optional<bool> ParseSwitch(std::optional<std::string_view> text) {
  if (!text || *text == "1" || IndexInList(kOnWords, *text) >= 0) return true;
  if (*text == "0" || IndexInList(kOffWords, *text) >= 0) return false;
  return std::nullopt;
}

std::optional<size_t> ParseQuantity(std::string_view text, Unit unit) {
  if (text.empty() || !IsDigit(text[0])) return std::nullopt;
  size_t number = 0;
  for (; !text.empty() && IsDigit(text[0]); text.remove_prefix(1)) {
    if (__builtin_mul_overflow(number, 10, &number) ||
        __builtin_add_overflow(number, text[0] - '0', &number)) {
      return std::nullopt;
    }
  }
  if (text.empty()) return number;
  if (text[0] == ' ') text.remove_prefix(1);
  for (const Suffix& suffix : kSuffixes) {
    if (suffix.unit != unit || IndexInList(suffix.spellings, text) < 0) continue;
    if (!__builtin_mul_overflow(number, suffix.scale, &number)) return number;
    break;
  }
  return std::nullopt;
}

std::optional<size_t> ParseNumber(const OptionSpec& spec, std::optional<std::string_view> text) {
  if (spec.bare != 0) {
    if (!text || IndexInList(kOnWords, *text) >= 0) return spec.bare;
    if (IndexInList(kOffWords, *text) >= 0) return 0;
  }
  const std::optional<size_t> number = ParseQuantity(text.value_or(""), spec.unit);
  return number && *number >= spec.min && *number <= spec.max ? number : std::nullopt;
}

// "0.25" or "25%".
std::optional<double> ParseFraction(std::string_view text) {
  double divisor = 1;
  if (text.ends_with('%')) {
    text.remove_suffix(1);
    divisor = 100;
  }
  double digits = 0;
  bool past_point = false;
  bool has_digit = false;
  for (const char character : text) {
    if (character == '.' && !past_point) {
      past_point = true;
      continue;
    }
    if (!IsDigit(character)) return std::nullopt;
    has_digit = true;
    digits = digits * 10 + (character - '0');
    if (past_point) divisor *= 10;
  }
  const double fraction = digits / divisor;
  return has_digit && fraction <= 1 ? std::optional(fraction) : std::nullopt;
}

std::optional<uint8_t> ParseChoice(const OptionSpec& spec, std::string_view text) {
  const int index = IndexInList(spec.choices, text);
  return index >= 0 ? std::optional(static_cast<uint8_t>(index)) : std::nullopt;
}

// An empty value restores the default, and so does a bare name that has one.
bool StoreText(const OptionSpec& spec, std::optional<std::string_view> text, Options& options) {
  const auto& initial = spec.ValueIn<OptionText>(DefaultOptions());
  if (text ? text->size() > OptionText::kMaxLength : initial.empty()) return false;
  spec.ValueIn<OptionText>(options).Assign(text && !text->empty() ? *text : initial.view());
  return true;
}

template <typename Value>
bool Store(const OptionSpec& spec, std::optional<Value> value, Options& options) {
  if (value) spec.ValueIn<Value>(options) = *value;
  return value.has_value();
}

void WriteText(TextWriter& out, std::string_view text) {
  const bool needs_quotes = text.empty() || text.find_first_of(" ,'\"") != std::string_view::npos;
  const char* quote = text.find('"') != std::string_view::npos ? "'" : "\"";
  out << (needs_quotes ? quote : "") << Printable{text} << (needs_quotes ? quote : "");
}

void WriteChoices(TextWriter& out, std::string_view choices) {
  out << TakeWord(choices);
  while (!choices.empty()) {
    const std::string_view choice = TakeWord(choices);
    out << (choices.empty() ? " or " : ", ") << choice;
  }
}

void WriteRange(TextWriter& out, const OptionSpec& spec) {
  if (spec.unit == Unit::kMilliseconds) {
    out << "a time in ms or s";
  } else {
    out << (spec.unit == Unit::kBytes ? "a size" : "a number");
  }
  if (spec.min != 0 || spec.max != SIZE_MAX) out << " from " << spec.min;
  if (spec.max != SIZE_MAX) out << " to " << spec.max;
  if (spec.bare != 0) out << ", or off";
}

}  // namespace

bool IsUnit(std::string_view word) {
  return !word.empty() && std::ranges::any_of(kSuffixes, [word](const Suffix& suffix) {
    return IndexInList(suffix.spellings, word) >= 0;
  });
}

bool StoreValue(const OptionSpec& spec, std::optional<std::string_view> text, Options& options) {
  switch (spec.type) {
    case OptionType::kSwitch:
      return Store(spec, ParseSwitch(text), options);
    case OptionType::kNumber:
      return Store(spec, ParseNumber(spec, text), options);
    case OptionType::kFraction:
      return Store(spec, ParseFraction(text.value_or("")), options);
    case OptionType::kChoice:
      return Store(spec, ParseChoice(spec, text.value_or("")), options);
    case OptionType::kText:
      return StoreText(spec, text, options);
  }
  return false;
}

void WriteNumber(TextWriter& out, const OptionSpec& spec, size_t number) {
  if (spec.bare != 0 && (number == 0 || (number == SIZE_MAX && spec.bare == SIZE_MAX))) {
    out << (number == 0 ? "off" : "on");
    return;
  }
  for (const Suffix& suffix : kSuffixes) {
    if (suffix.unit == spec.unit && number != 0 && number % suffix.scale == 0) {
      out << number / suffix.scale << WordAt(suffix.spellings, 0);
      return;
    }
  }
  out << number;
}

void WriteValue(TextWriter& out, const OptionSpec& spec, const Options& options) {
  switch (spec.type) {
    case OptionType::kSwitch:
      out << (spec.ValueIn<bool>(options) ? "on" : "off");
      break;
    case OptionType::kNumber:
      WriteNumber(out, spec, spec.ValueIn<size_t>(options));
      break;
    case OptionType::kFraction: {
      const double fraction = spec.ValueIn<double>(options);
      out << Fixed{fraction, fraction == 0 ? 0 : 6};
      break;
    }
    case OptionType::kChoice:
      out << WordAt(spec.choices, spec.ValueIn<uint8_t>(options));
      break;
    case OptionType::kText:
      WriteText(out, spec.ValueIn<OptionText>(options).view());
      break;
  }
}

void WriteValidValues(TextWriter& out, const OptionSpec& spec) {
  switch (spec.type) {
    case OptionType::kSwitch:
      out << "on or off";
      break;
    case OptionType::kNumber:
      WriteRange(out, spec);
      break;
    case OptionType::kFraction:
      out << "a fraction from 0 to 1, or a percentage";
      break;
    case OptionType::kChoice:
      WriteChoices(out, spec.choices);
      break;
    case OptionType::kText:
      out << (spec.unit == Unit::kPath ? "a path" : "text") << " of at most "
          << OptionText::kMaxLength << " bytes";
      break;
  }
}

}  // namespace safealloc
