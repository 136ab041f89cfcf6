// The one reader of text inputs. It yields a file's lines, however the file was saved.
//
// Lines come as UTF-8 without byte-order marks, line ends (LF, CRLF or CR), surrounding blanks,
// colours or logcat's prefixes; blank lines are skipped. Memory is bounded by kMaxLineLength. The
// reader also collects what is wrong with the input, so that a parser can note damage and go on.
#pragma once

#include <cstddef>
#include <cstdint>
#include <istream>
#include <optional>
#include <string>
#include <vector>

#include "absl/functional/function_ref.h"
#include "absl/strings/string_view.h"
#include "cli/common/progress.h"
#include "cli/common/text_decoder.h"

namespace safealloc {

class LineReader {
 public:
  static constexpr size_t kMaxLineLength = size_t{4} << 20;

  // `progress` is told the number of bytes read.
  explicit LineReader(std::istream& input, Progress* progress = nullptr)
      : decoder_(input), progress_(progress) {}

  // The next line, valid until the next call; none at the end, or when reading cannot go on.
  std::optional<absl::string_view> Next();

  // The same with nothing taken out but the line end, for a filter.
  std::optional<absl::string_view> NextAsWritten();

  // Makes Next() yield the current line once more.
  void Unread() { repeat_ = true; }

  // Notes that the current line is not `expected`, a noun phrase, and is skipped.
  void RejectLine(absl::string_view expected);

  // Notes a problem of the whole input, as a phrase that follows the file's name.
  void Complain(absl::string_view problem);

  // The first few problems, and how many more there are.
  std::vector<std::string> Problems() const;
  bool has_problems() const { return !problems_.empty(); }

 private:
  std::optional<absl::string_view> NextRawLine();
  bool Refill();

  TextDecoder decoder_;
  Progress* progress_;
  std::string buffer_;
  size_t position_ = 0;  // Of the first byte in `buffer_` that has not been yielded.
  std::string undecorated_;
  absl::string_view line_;  // In `buffer_` or `undecorated_`.
  uint64_t line_number_ = 0;
  bool after_carriage_return_ = false;
  bool repeat_ = false;
  bool ended_ = false;
  std::vector<std::string> problems_;
  uint64_t rejected_lines_ = 0;
};

// Passes a reader of the file at `path` ("-" is standard input) to `read`, with progress shown.
// Returns the problems found, each starting with the file's name.
std::vector<std::string> ReadTextFile(const std::string& path,
                                      absl::FunctionRef<void(LineReader&)> read);

}  // namespace safealloc
