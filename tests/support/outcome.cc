#include "tests/support/outcome.h"

#include <ostream>
#include <stdexcept>

#include "absl/strings/ascii.h"
#include "absl/strings/str_split.h"

namespace safealloc::testing {
namespace {

std::vector<std::string> Lines(std::string_view text) {
  return absl::StrSplit(std::string(text), '\n');
}

// Keeps a failure's message readable when a program prints megabytes.
std::string_view Beginning(std::string_view text) { return text.substr(0, 6000); }

}  // namespace

std::string Outcome::Value(std::string_view name) const {
  const std::string prefix = std::string(name) + "=";
  for (const std::string& line : Lines(out)) {
    if (line.starts_with(prefix)) return line.substr(prefix.size());
  }
  throw std::runtime_error(command + " printed no " + prefix + "\n" + out + err);
}

std::ostream& operator<<(std::ostream& stream, const Outcome& outcome) {
  stream << outcome.command << "\n";
  if (outcome.timed_out) stream << "timed out, ";
  if (outcome.signal != 0) {
    stream << "signal " << outcome.signal;
  } else {
    stream << "exit code " << outcome.exit_code;
  }
  return stream << "\nstdout:\n"
                << Beginning(outcome.out) << "\nstderr:\n"
                << Beginning(outcome.err);
}

bool Headline::Names(std::string_view address) const {
  for (size_t at = text.find(address); at != std::string::npos; at = text.find(address, at + 1)) {
    if (!absl::ascii_isxdigit(text[at + address.size()])) return true;
  }
  return false;
}

std::vector<Headline> FindReports(std::string_view log) {
  constexpr std::string_view kPrefix = "safealloc: ";
  std::vector<Headline> reports;
  for (const std::string& line : Lines(log)) {
    if (!line.starts_with(kPrefix)) continue;
    const size_t end = line.find_first_not_of("abcdefghijklmnopqrstuvwxyz-", kPrefix.size());
    if (end == std::string::npos || line[end] != ':') continue;
    reports.push_back({.kind = line.substr(kPrefix.size(), end - kPrefix.size()), .text = line});
  }
  return reports;
}

bool Contains(std::string_view text, std::string_view part) {
  return text.find(part) != std::string_view::npos;
}

}  // namespace safealloc::testing
