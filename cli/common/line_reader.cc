#include "cli/common/line_reader.h"

#include <algorithm>
#include <cerrno>
#include <filesystem>
#include <fstream>
#include <iostream>
#include <system_error>
#include <utility>

#include "absl/strings/ascii.h"
#include "absl/strings/match.h"
#include "absl/strings/str_cat.h"
#include "absl/strings/strip.h"
#include "cli/common/format.h"
#include "cli/common/logcat.h"

namespace safealloc {
namespace {

constexpr uint64_t kMaxRejectedLinesShown = 5;
constexpr size_t kMaxExcerptLength = 60;

constexpr absl::string_view kColourStart = "\033[";
constexpr absl::string_view kNoBreakSpace = "\xC2\xA0";

// Undoes what terminals and web pages add to text that is copied from them.
std::string RemoveDecoration(absl::string_view line) {
  std::string plain;
  bool keeps_spaces = false;
  while (!line.empty()) {
    const size_t colour_end = absl::StartsWith(line, kColourStart)
                                  ? line.find_first_not_of("0123456789;", kColourStart.size())
                                  : absl::string_view::npos;
    if (colour_end != absl::string_view::npos && line[colour_end] == 'm') {
      line.remove_prefix(colour_end + 1);
    } else if (!keeps_spaces && absl::ConsumePrefix(&line, kNoBreakSpace)) {
      plain += ' ';
    } else {
      // A path or a quoted name may really hold a no-break space.
      keeps_spaces = keeps_spaces || line.front() == '/' || line.front() == '"';
      plain += line.front();
      line.remove_prefix(1);
    }
  }
  return plain;
}

absl::string_view Clean(absl::string_view line) {
  // On any line, since files may have been joined.
  absl::ConsumePrefix(&line, "\xEF\xBB\xBF");
  line = absl::StripAsciiWhitespace(line);
  if (absl::StartsWith(line, "--------- ")) return {};  // logcat's "beginning of main".
  return absl::StripLeadingAsciiWhitespace(StripLogcatPrefix(line));
}

}  // namespace

std::optional<absl::string_view> LineReader::Next() {
  if (std::exchange(repeat_, false)) return line_;
  while (std::optional<absl::string_view> raw = NextRawLine()) {
    if (absl::StrContains(*raw, kColourStart) || absl::StrContains(*raw, kNoBreakSpace)) {
      undecorated_ = RemoveDecoration(*raw);
      raw = undecorated_;
    }
    line_ = Clean(*raw);
    if (!line_.empty()) return line_;
  }
  return std::nullopt;
}

std::optional<absl::string_view> LineReader::NextAsWritten() {
  const uint64_t previous = line_number_;
  const std::optional<absl::string_view> raw = NextRawLine();
  return raw && line_number_ == previous ? NextRawLine() : raw;  // The second half of a CRLF.
}

std::optional<absl::string_view> LineReader::NextRawLine() {
  size_t length = 0;
  while (true) {
    const absl::string_view rest = absl::string_view(buffer_).substr(position_);
    const auto* end = std::find_if(rest.begin() + length, rest.end(),
                                   [](char byte) { return byte == '\n' || byte == '\r'; });
    length = static_cast<size_t>(end - rest.begin());
    if (length > kMaxLineLength) {
      Complain(absl::StrCat("line ", line_number_ + 1, " is longer than the limit of ",
                            FormatBytes(kMaxLineLength), "; reading stops there"));
      ended_ = true;
      position_ = buffer_.size();
      return std::nullopt;
    }
    if (end != rest.end()) {
      const bool completes_crlf = after_carriage_return_ && length == 0 && *end == '\n';
      if (!completes_crlf) ++line_number_;
      after_carriage_return_ = *end == '\r';
      position_ += length + 1;
      return rest.substr(0, length);
    }
    if (!Refill()) break;
  }
  if (length == 0) return std::nullopt;
  ++line_number_;
  return absl::string_view(buffer_).substr(std::exchange(position_, buffer_.size()));
}

bool LineReader::Refill() {
  if (ended_) return false;
  buffer_.erase(0, std::exchange(position_, 0));
  ended_ = !decoder_.AppendChunk(buffer_);
  if (!decoder_.status().ok()) Complain(decoder_.status().message());
  if (progress_ != nullptr) progress_->Update(decoder_.bytes_read());
  return !ended_;
}

void LineReader::RejectLine(absl::string_view expected) {
  if (++rejected_lines_ > kMaxRejectedLinesShown) return;
  Complain(absl::StrCat("line ", line_number_, " is not ", expected,
                        ended_ ? " (the file is truncated)" : "",
                        ", and is skipped: ", Excerpt(line_, kMaxExcerptLength)));
}

void LineReader::Complain(absl::string_view problem) { problems_.emplace_back(problem); }

std::vector<std::string> LineReader::Problems() const {
  std::vector<std::string> problems = problems_;
  if (rejected_lines_ > kMaxRejectedLinesShown) {
    problems.push_back(absl::StrCat(rejected_lines_, " lines are skipped in all"));
  }
  return problems;
}

std::vector<std::string> ReadTextFile(const std::string& path,
                                      absl::FunctionRef<void(LineReader&)> read) {
  const bool is_standard_input = path == "-";
  const std::string name = is_standard_input ? "standard input" : MakePrintable(path);
  std::ifstream file;
  if (!is_standard_input) {
    file.open(path, std::ios::binary);
    if (!file) return {absl::StrCat(name, ": ", std::generic_category().message(errno))};
  }
  std::error_code size_error;
  const uintmax_t size = std::filesystem::file_size(path, size_error);
  Progress progress(absl::StrCat("Reading ", name), size_error ? 0 : size);
  LineReader reader(is_standard_input ? std::cin : file, &progress);
  read(reader);
  std::vector<std::string> problems = reader.Problems();
  for (std::string& problem : problems) problem = absl::StrCat(name, ": ", problem);
  return problems;
}

}  // namespace safealloc
