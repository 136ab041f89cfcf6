// Reads suppression files, which may mix two formats. Nothing here allocates.
//
//   leak:PATTERN         LeakSanitizer's, where any kind of report may stand in place of `leak`
//   { NAME               Valgrind's, with each part on a line of its own
//     Memcheck:KIND      or safealloc:KIND, with a kind of report
//     FRAME... }
#pragma once

#include <cstddef>
#include <cstdint>
#include <string_view>

#include "absl/functional/function_ref.h"
#include "debug/base/text_writer.h"
#include "platform/base/align.h"

namespace safealloc {

inline constexpr size_t kLargestSuppressionFile = 16 * kMiB;
// The tool's name in an entry that is written for this library.
inline constexpr std::string_view kOwnSuppressionTool = "safealloc";

// A view into the file's text.
struct Suppression {
  enum class Format : uint8_t { kOneLine, kMemcheck, kOwnStack };

  Format format = Format::kOneLine;
  bool direct_leaks = true;
  bool indirect_leaks = true;
  bool only_in_calls = false;  // Valgrind's `Param`.
  std::string_view kinds;      // The kinds of report, separated by blanks.
  std::string_view patterns;   // The one pattern, or the lines of the frames.
  std::string_view source;     // All of the entry.
};

// One line of an entry in Valgrind's format.
struct FramePattern {
  enum class Type : uint8_t { kFunction, kModule, kSource, kAnyFrames, kInvalid };

  static FramePattern Parse(std::string_view line);

  Type type = Type::kInvalid;
  std::string_view text;
};

struct SuppressionProblem {
  size_t line_number = 0;
  std::string_view text;  // The line, without its comment and the blanks around it.
  std::string_view what;  // Completes "ignoring ...".
};

// Entries for other tools, and for what the library never reports, are passed over in silence.
void ParseSuppressions(std::string_view text, absl::FunctionRef<void(const Suppression&)> take,
                       absl::FunctionRef<void(const SuppressionProblem&)> complain);

// Prints a file's problems, a line each, up to a number after which it only counts them.
class SuppressionComplaints {
 public:
  SuppressionComplaints(TextWriter& out, std::string_view path) : out_(out), path_(path) {}
  ~SuppressionComplaints();
  SuppressionComplaints(const SuppressionComplaints&) = delete;
  SuppressionComplaints& operator=(const SuppressionComplaints&) = delete;

  void Add(const SuppressionProblem& problem);
  size_t count() const { return count_; }

 private:
  TextWriter& out_;
  std::string_view path_;
  size_t count_ = 0;
};

}  // namespace safealloc
