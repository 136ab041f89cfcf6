#include "cli/common/suppression_files.h"

#include <cerrno>
#include <string_view>
#include <utility>

#include "absl/strings/str_cat.h"
#include "cli/common/format.h"
#include "debug/suppressions/text_lines.h"
#include "platform/base/file.h"
#include "platform/memory/file_memory.h"

namespace safealloc {

absl::Status ReadSuppressionText(const std::string& path, std::string& text) {
  MappedVector<char> bytes;
  const int error =
      ReadWholeFile(File::Open(path.c_str(), File::Mode::kRead), kLargestSuppressionFile, bytes);
  if (error != 0) {
    return absl::InvalidArgumentError(absl::StrCat(
        "cannot read the suppressions in ", MakePrintable(path), ": ",
        error == EFBIG
            ? absl::StrCat("the file is larger than ", kLargestSuppressionFile / kMiB, " MiB")
            : ErrorText(error)));
  }
  std::vector<char> buffer(DecodedSizeOf(bytes.size()));
  text = DecodeText({bytes.data(), bytes.size()}, absl::MakeSpan(buffer));
  return absl::OkStatus();
}

absl::Status SuppressionFiles::Add(const std::string& path) {
  std::string& text = texts_.emplace_back();
  if (absl::Status status = ReadSuppressionText(path, text); !status.ok()) return status;
  const size_t known = entries_.size();
  TextWriter out({}, kStandardError);
  SuppressionComplaints complaints(out, path);
  ParseSuppressions(
      text, [&](const Suppression& entry) { entries_.push_back(entry); },
      [&](const SuppressionProblem& problem) { complaints.Add(problem); });
  if (complaints.count() == 0 || entries_.size() != known) return absl::OkStatus();
  return absl::InvalidArgumentError(absl::StrCat(
      MakePrintable(path), " holds no suppression in LeakSanitizer's or Valgrind's format"));
}

// Written from the entries, so that the processes that read it find no bad line to complain of.
std::string SuppressionFiles::Joined() const {
  std::string joined;
  for (const Suppression& entry : entries_) joined.append(entry.source).append("\n");
  return joined;
}

}  // namespace safealloc
