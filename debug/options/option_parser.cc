#include "debug/options/option_parser.h"

#include <algorithm>
#include <array>

#include "debug/options/option_spec.h"
#include "debug/options/option_values.h"

namespace safealloc {
namespace {

// Pasted text brings byte order marks and no-break spaces with it.
constexpr std::array<std::string_view, 4> kBlanks = {" ", "\t", "\xef\xbb\xbf", "\xc2\xa0"};
constexpr std::string_view kOtherSeparators = ",\n\r\v\f";
constexpr size_t kMaxShownLength = 64;

size_t BlankLength(std::string_view text) {
  for (const std::string_view blank : kBlanks) {
    if (text.starts_with(blank)) return blank.size();
  }
  return 0;
}

size_t SeparatorLength(std::string_view text) {
  const bool is_other = !text.empty() && kOtherSeparators.find(text[0]) != std::string_view::npos;
  return is_other ? 1 : BlankLength(text);
}

std::string_view Prefix(std::string_view text, size_t length) {
  return {text.data(), std::min(length, text.size())};
}

// Consumes text from the front. Copy it to look ahead.
class Scanner {
 public:
  explicit Scanner(std::string_view text) : rest_(text) {}

  bool done() const { return rest_.empty(); }
  bool AtQuote() const { return rest_.starts_with('"') || rest_.starts_with('\''); }

  bool SkipBlanks() { return Skip(BlankLength); }
  void SkipSeparators() { Skip(SeparatorLength); }
  bool Take(char character) {
    if (!rest_.starts_with(character)) return false;
    rest_.remove_prefix(1);
    return true;
  }
  std::string_view TakeName() { return TakeUntilSeparatorOr("="); }
  std::string_view TakeUnquoted() { return TakeUntilSeparatorOr(""); }

  // "64 MiB" and "8,000,000" are one value each. Their first word alone would pass for a tiny one.
  std::string_view TakeQuantity() {
    const std::string_view start = rest_;
    if (TakeUnquoted().empty()) return {};
    while (rest_.size() > 1 && rest_[0] == ',' && IsDigit(rest_[1]) && Take(',')) TakeUnquoted();
    Scanner ahead = *this;
    if (ahead.SkipBlanks() && IsUnit(ahead.TakeUnquoted())) *this = ahead;
    return Prefix(start, start.size() - rest_.size());
  }

  // Takes nothing unless a pair of quotes encloses a whole word.
  std::optional<std::string_view> TakeQuoted() {
    if (!AtQuote()) return std::nullopt;
    const size_t closing = rest_.find(rest_[0], 1);
    if (closing == std::string_view::npos) return std::nullopt;
    std::string_view after = rest_;
    after.remove_prefix(closing + 1);
    if (!after.empty() && SeparatorLength(after) == 0) return std::nullopt;
    const std::string_view inside(rest_.data() + 1, closing - 1);
    rest_ = after;
    return inside;
  }

 private:
  bool Skip(size_t (*length_of)(std::string_view)) {
    const size_t before = rest_.size();
    while (const size_t length = length_of(rest_)) rest_.remove_prefix(length);
    return rest_.size() != before;
  }

  std::string_view TakeUntilSeparatorOr(std::string_view stop) {
    const std::string_view start = rest_;
    while (!done() && SeparatorLength(rest_) == 0 && Prefix(rest_, 1) != stop) {
      rest_.remove_prefix(1);
    }
    return Prefix(start, start.size() - rest_.size());
  }

  std::string_view rest_;
};

size_t EditDistance(std::string_view typed, std::string_view name) {
  typed = Prefix(typed, kMaxShownLength);
  std::array<uint8_t, kMaxShownLength + 1> row;
  for (size_t i = 0; i <= typed.size(); ++i) row[i] = static_cast<uint8_t>(i);
  for (const char wanted : name) {
    int diagonal = row[0]++;
    for (size_t i = 1; i <= typed.size(); ++i) {
      const int replaced = diagonal + (FoldNameCharacter(typed[i - 1]) == wanted ? 0 : 1);
      diagonal = row[i];
      row[i] = static_cast<uint8_t>(std::min({replaced, row[i] + 1, row[i - 1] + 1}));
    }
  }
  return row[typed.size()];
}

// Distances count against the longer name's length, so that a short name is not near everything.
std::string_view NearestName(std::string_view typed) {
  std::string_view nearest;
  size_t nearest_score = SIZE_MAX;
  for (const OptionSpec& spec : OptionSpecs()) {
    if (spec.name == nullptr) continue;
    std::string_view aliases = spec.aliases;
    for (std::string_view name = spec.name; !name.empty(); name = TakeWord(aliases)) {
      const size_t longer = std::max(std::min(typed.size(), kMaxShownLength), name.size());
      const size_t score = EditDistance(typed, name) * 1000 / longer;
      if (score < nearest_score) {
        nearest = name;
        nearest_score = score;
      }
    }
  }
  return nearest;
}

void WriteTyped(TextWriter& out, std::string_view typed) {
  out << Printable{Prefix(typed, kMaxShownLength)} << (typed.size() > kMaxShownLength ? "..." : "");
}

void ComplainOfName(TextWriter& out, std::string_view name) {
  if (name.empty()) {
    out << "safealloc: an option has no name before its '='\n";
  } else if (name.starts_with("\xff\xfe") || name.starts_with("\xfe\xff")) {
    out << "safealloc: the options are UTF-16 text; save them as UTF-8\n";
  } else if (IndexInList(FindOption("level")->choices, name) >= 0) {
    out << "safealloc: unknown option " << name << "; did you mean level=" << name << "?\n";
  } else if (IsDigit(name[0])) {
    WriteTyped(out << "safealloc: the value ", name);
    out << " belongs to no option; write NAME=VALUE\n";
  } else {
    WriteTyped(out << "safealloc: unknown option ", name);
    out << "; the nearest is " << NearestName(name) << '\n';
  }
}

void ComplainOfValue(TextWriter& out, const OptionSpec& spec, std::string_view value) {
  out << "safealloc: " << (value.empty() ? "no" : "bad") << " value for option '" << spec.name
      << '\'';
  if (!value.empty()) WriteTyped(out << ": ", value);
  WriteValidValues(out << "; it takes ", spec);
  out << '\n';
}

// In `log_file= verbose` the value is empty, and in `guard = 64` it is not.
bool StartsAnotherOption(Scanner scanner) { return FindOption(scanner.TakeName()) != nullptr; }

std::string_view TakeValue(Scanner& scanner, const OptionSpec* spec) {
  const bool is_text = spec != nullptr && spec->type == OptionType::kText;
  return is_text ? scanner.TakeUnquoted() : scanner.TakeQuantity();
}

bool ParseItem(Scanner& scanner, Options& options, TextWriter& complaints) {
  const std::string_view name = scanner.TakeName();
  scanner.SkipBlanks();
  if (!scanner.Take('=')) return SetOption(name, std::nullopt, options, complaints);
  if (scanner.SkipBlanks() && StartsAnotherOption(scanner)) {
    return SetOption(name, "", options, complaints);
  }
  if (!scanner.AtQuote()) {
    return SetOption(name, TakeValue(scanner, FindOption(name)), options, complaints);
  }
  if (const auto value = scanner.TakeQuoted()) return SetOption(name, value, options, complaints);
  scanner.TakeUnquoted();
  WriteTyped(complaints << "safealloc: bad value for option '", name);
  complaints << "': it does not end with the quote that it starts with\n";
  return false;
}

}  // namespace

// NOLINTNEXTLINE(misc-no-recursion): once for each of the two kinds of quote.
size_t ParseOptions(std::string_view text, Options& options, TextWriter& complaints) {
  size_t bad_count = 0;
  Scanner scanner(text);
  for (scanner.SkipSeparators(); !scanner.done(); scanner.SkipSeparators()) {
    // Environment files and `adb shell` leave quotes around a whole list.
    if (const auto list = scanner.TakeQuoted()) {
      bad_count += ParseOptions(*list, options, complaints);
    } else if (!ParseItem(scanner, options, complaints)) {
      ++bad_count;
    }
  }
  return bad_count;
}

bool SetOption(std::string_view name, std::optional<std::string_view> value, Options& options,
               TextWriter& complaints) {
  const OptionSpec* spec = FindOption(name);
  if (spec == nullptr) {
    ComplainOfName(complaints, name);
    return false;
  }
  if (!StoreValue(*spec, value, options)) {
    ComplainOfValue(complaints, *spec, value.value_or(""));
    return false;
  }
  spec->MarkGivenIn(options);
  for (std::string_view others = spec->also_sets; !others.empty();) {
    const OptionSpec& other = *FindOption(TakeWord(others));
    StoreValue(other, value, options);
    other.MarkGivenIn(options);
  }
  if (spec->then != nullptr) spec->then(options);
  return true;
}

bool ParseLevel(std::string_view text, Options& options, TextWriter& complaints) {
  Scanner scanner(text);
  scanner.SkipSeparators();
  const std::optional<std::string_view> quoted = scanner.TakeQuoted();
  const std::string_view word = quoted ? *quoted : scanner.TakeUnquoted();
  scanner.SkipSeparators();
  if (!scanner.done()) return SetOption("level", text, options, complaints);
  return word.empty() || SetOption("level", word, options, complaints);
}

}  // namespace safealloc
