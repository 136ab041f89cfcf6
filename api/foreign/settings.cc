#include "api/foreign/settings.h"

#include <algorithm>
#include <array>
#include <charconv>

#include "debug/options/option_parser.h"
#include "debug/options/option_spec.h"

namespace safealloc {

Fate Translation::Set(std::string_view option, std::string_view value) {
  TextWriter nowhere({});
  return SetOption(option, value, options_, nowhere) ? Fate::kTranslated : Fate::kBadValue;
}

Fate Translation::SetNumber(std::string_view option, std::optional<uint64_t> number) {
  if (!number.has_value()) return Fate::kBadValue;
  std::array<char, 24> buffer;
  TextWriter digits(absl::MakeSpan(buffer));
  return Set(option, (digits << *number).text());
}

Fate Translation::SetIf(std::string_view text, std::string_view option, std::string_view value) {
  const std::optional<bool> wanted = ParseYesOrNo(text);
  if (!wanted.has_value()) return Fate::kBadValue;
  return *wanted ? Set(option, value) : Fate::kTranslated;
}

Fate Translation::SetNumberIf(std::string_view text, std::string_view option, uint64_t number) {
  std::array<char, 24> buffer;
  TextWriter digits(absl::MakeSpan(buffer));
  return SetIf(text, option, (digits << number).text());
}

void Translation::Tell(Fate fate, std::string_view source, std::string_view setting) {
  constexpr size_t kMaxShownLength = 80;
  if (fate == Fate::kTranslated) return;
  const bool is_bad = fate == Fate::kBadValue;
  if (is_bad) ++bad_count_;
  TextWriter& out = is_bad ? complaints_ : notes_;
  out << "safealloc: " << (is_bad ? "bad value in " : "no equivalent for ")
      << Printable{{setting.data(), std::min(setting.size(), kMaxShownLength)}}
      << (setting.size() > kMaxShownLength ? "..." : "") << (source.empty() ? "" : " of ") << source
      << "; it is ignored\n";
}

std::string_view Bare(std::string_view text) {
  constexpr std::string_view kByteOrderMark = "\xef\xbb\xbf";
  constexpr std::string_view kPadding = " \t\r\n'\"";
  if (text.starts_with(kByteOrderMark)) text.remove_prefix(kByteOrderMark.size());
  text.remove_prefix(std::min(text.find_first_not_of(kPadding), text.size()));
  return {text.data(), text.find_last_not_of(kPadding) + 1};
}

std::string_view TakeUpTo(std::string_view& text, std::string_view separators) {
  const std::string_view taken(text.data(), std::min(text.find_first_of(separators), text.size()));
  text.remove_prefix(std::min(taken.size() + 1, text.size()));
  return Bare(taken);
}

std::optional<bool> ParseYesOrNo(std::string_view text) {
  if (IndexInList("1 t true y yes on", text) >= 0) return true;
  if (IndexInList("0 f false n no off", text) >= 0) return false;
  return std::nullopt;
}

std::optional<int64_t> ParseInteger(std::string_view text) {
  int64_t number = 0;
  const auto [end, error] = std::from_chars(text.begin(), text.end(), number);
  return error == std::errc() && end == text.end() ? std::optional(number) : std::nullopt;
}

}  // namespace safealloc
