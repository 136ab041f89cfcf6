#include "debug/options/lsan_options.h"

#include <algorithm>
#include <charconv>

#include "debug/options/option_spec.h"

namespace safealloc {
namespace {

constexpr std::string_view kSeparators = " ,:\t\r\n";
constexpr int kLargestStatus = 255;

std::string_view TakeUntil(std::string_view& text, std::string_view ends) {
  const std::string_view taken(text.data(), std::min(text.find_first_of(ends), text.size()));
  text.remove_prefix(taken.size());
  return taken;
}

std::string_view TakeValue(std::string_view& text) {
  if (!text.starts_with('"') && !text.starts_with('\'')) return TakeUntil(text, kSeparators);
  const std::string_view quote(text.data(), 1);
  text.remove_prefix(1);
  return TakeUntil(text, quote);
}

bool SetSwitch(std::string_view value, bool& target) {
  const bool is_on = IndexInList("1 true yes on", value) >= 0;
  if (!is_on && IndexInList("0 false no off", value) < 0) return false;
  target = is_on;
  return true;
}

bool Set(LsanOptions& options, std::string_view name, std::string_view value) {
  if (SameName(name, "detect_leaks")) return SetSwitch(value, options.detect_leaks);
  if (SameName(name, "leak_check_at_exit")) return SetSwitch(value, options.leak_check_at_exit);
  if (SameName(name, "suppressions")) options.suppressions = value;
  if (!SameName(name, "exitcode")) return true;
  int status = -1;
  const char* end = std::from_chars(value.begin(), value.end(), status).ptr;
  if (end != value.end() || status < 0 || status > kLargestStatus) return false;
  options.exitcode = status;
  return true;
}

}  // namespace

void LsanOptions::Parse(std::string_view text, TextWriter& complaints) {
  // An environment file may have left its quotes around the whole text.
  if (text.size() >= 2 && text.front() == text.back() && (text[0] == '"' || text[0] == '\'')) {
    text = {text.data() + 1, text.size() - 2};
  }
  while (!text.empty()) {
    const std::string_view name = TakeUntil(text, "= ,:\t\r\n");
    const bool has_value = text.starts_with('=');
    if (!text.empty()) text.remove_prefix(1);
    if (!has_value) continue;
    const std::string_view value = TakeValue(text);
    if (Set(*this, name, value)) continue;
    complaints << "safealloc: bad value in " << Printable{name} << '=' << Printable{value} << " of "
               << kLsanOptionsVariable << "; it is ignored\n";
  }
}

}  // namespace safealloc
