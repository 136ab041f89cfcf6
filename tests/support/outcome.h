// What a finished program left behind, and the library's reports in it.
#pragma once

#include <cstdint>
#include <iosfwd>
#include <string>
#include <string_view>
#include <vector>

namespace safealloc::testing {

struct Outcome {
  std::string command;  // With its environment, to paste into a shell.
  std::string out;
  std::string err;
  int exit_code = -1;  // -1 when a signal ended the program.
  int signal = 0;
  bool timed_out = false;
  int64_t peak_rss_bytes = 0;

  // The rest of the first line of `out` that starts with "NAME=". Throws if there is none.
  std::string Value(std::string_view name) const;
  // What the scenario passed to Announce, as 0x-hex.
  std::string Address() const { return Value("address"); }
};

std::ostream& operator<<(std::ostream& stream, const Outcome& outcome);

// The first line of a text report: "safealloc: KIND: ...".
struct Headline {
  std::string kind;
  std::string text;

  // Whether `address` stands in the line as a whole number.
  bool Names(std::string_view address) const;
};

std::vector<Headline> FindReports(std::string_view log);

bool Contains(std::string_view text, std::string_view part);

}  // namespace safealloc::testing
