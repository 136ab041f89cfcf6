#include "cli/check/journal.h"

#include <fcntl.h>
#include <sys/stat.h>
#include <unistd.h>

#include <array>
#include <cerrno>
#include <cstdlib>
#include <cstring>
#include <fstream>
#include <stdexcept>
#include <string_view>

#include "absl/strings/escaping.h"
#include "absl/strings/numbers.h"
#include "absl/strings/str_cat.h"
#include "absl/strings/str_split.h"
#include "cli/check/shell_words.h"
#include "cli/common/format.h"
#include "debug/output/check_protocol.h"

namespace safealloc {
namespace {

namespace fs = std::filesystem;

// A descendant may run as another user. It can reach a file whose path it was given, but nobody
// can list the directories to learn that path. Only the journal is writable.
constexpr mode_t kDirectoryMode = 0711;
constexpr mode_t kInputMode = 0644;
constexpr mode_t kJournalMode = 0666;

void Require(bool succeeded, const fs::path& path) {
  if (succeeded) return;
  throw std::runtime_error(absl::StrCat("cannot write ", MakePrintable(path.string()), ": ",
                                        std::strerror(errno), "; TMPDIR chooses the place"));
}

fs::path MakeUniqueDirectory(const fs::path& prefix) {
  std::string name = prefix.string() + "XXXXXX";
  Require(mkdtemp(name.data()) != nullptr && chmod(name.c_str(), kDirectoryMode) == 0,
          prefix.parent_path());
  return name;
}

fs::path TemporaryDirectory() {
  const char* chosen = std::getenv("TMPDIR");
  std::error_code ignored;
  return chosen != nullptr && fs::is_directory(chosen, ignored) ? fs::absolute(chosen) : "/tmp";
}

void WriteInput(const fs::path& path, const std::string& text) {
  std::ofstream file(path, std::ios::binary);
  Require((file << text).flush() && chmod(path.c_str(), kInputMode) == 0, path);
}

std::vector<std::string> SplitFields(absl::string_view text) {
  std::vector<std::string> fields = absl::StrSplit(text, '\t');
  for (std::string& field : fields) absl::CUnescape(std::string(field), &field);
  return fields;
}

bool AddProcess(const std::vector<std::string>& fields, Journal& journal) {
  constexpr size_t kFixedFields = 4;
  uint64_t number = 0;
  size_t count = 0;
  if (fields.size() < kFixedFields || !absl::SimpleAtoi(fields[0], &number) ||
      !absl::SimpleAtoi(fields[3], &count) || count > fields.size() - kFixedFields) {
    return false;
  }
  const auto arguments = fields.begin() + kFixedFields;
  const auto variables = arguments + static_cast<ptrdiff_t>(count);
  journal.processes[number] = {
      fields[1], fields[2], {arguments, variables}, {variables, fields.end()}};
  return true;
}

bool AddReport(absl::string_view text, Journal& journal) {
  const std::pair<std::string, std::string> parts = absl::StrSplit(text, absl::MaxSplits('\t', 1));
  uint64_t process = 0;
  if (!absl::SimpleAtoi(parts.first, &process)) return false;
  journal.reports.push_back({process, parts.second});
  return true;
}

// False for a damaged entry.
bool AddEntry(absl::string_view line, Journal& journal) {
  if (line.size() < 2 || line[1] != '\t') return false;
  const auto type = static_cast<JournalEntryType>(line[0]);
  line.remove_prefix(2);
  const std::vector<std::string> fields =
      SplitFields(type == JournalEntryType::kReport ? absl::string_view() : line);
  const std::string& first = fields.front();
  const std::string& last = fields.back();
  switch (type) {
    case JournalEntryType::kUserProgram:
      journal.programs[first].is_users = true;
      [[fallthrough]];
    case JournalEntryType::kSystemProgram:
      ++journal.programs[first].checked;
      return true;
    case JournalEntryType::kExcludedProgram:
      journal.programs.try_emplace(first);
      return true;
    case JournalEntryType::kLeaksChecked:
      ++journal.programs[first].leak_checks;
      return true;
    case JournalEntryType::kExec:
      journal.executed.insert(
          last.find('/') == std::string::npos ? last : (fs::path(first) / last).string());
      return true;
    case JournalEntryType::kNote:
      journal.notes.insert(MakePrintable(absl::StrCat(first, ": ", last)));
      return true;
    case JournalEntryType::kProcess:
      return AddProcess(fields, journal);
    case JournalEntryType::kReport:
      return AddReport(line, journal);
  }
  return false;
}

// Zeros stand where a process claimed room and never filled it.
void AddEntries(int file, off_t position, off_t end, Journal& journal) {
  std::vector<char> piece(256 * kKiB);
  std::string line;
  while (position < end) {
    const ssize_t count =
        pread(file, piece.data(), std::min<size_t>(piece.size(), end - position), position);
    if (count <= 0) break;
    position += count;
    for (const char character : std::string_view(piece.data(), count)) {
      if (character != '\n' && character != '\0') {
        line += character;
      } else if (!line.empty()) {
        if (character == '\0' || !AddEntry(line, journal)) ++journal.lost_count;
        line.clear();
      }
    }
  }
  if (position < end || !line.empty()) ++journal.lost_count;
}

}  // namespace

size_t Journal::process_count() const {
  size_t count = 0;
  for (const auto& [path, runs] : programs) count += runs.checked;
  return count;
}

JournalDirectory::JournalDirectory(const Content& content)
    : outer_(MakeUniqueDirectory(TemporaryDirectory() / "safealloc-check-")) {
  try {
    Fill(content);
  } catch (const std::exception&) {
    std::error_code ignored;
    fs::remove_all(outer_, ignored);
    throw;
  }
}

void JournalDirectory::Fill(const Content& content) {
  path_ = MakeUniqueDirectory(outer_ / "");
  std::string library = content.library;
  // A blank splits LD_PRELOAD, which has no way to quote.
  if (library.find(' ') != std::string::npos) {
    library = path_ / content.library.filename();
    fs::create_symlink(content.library, library);
  }
  const std::string shell_prefix =
      absl::StrCat(R"(export LD_PRELOAD="${LD_PRELOAD:+$LD_PRELOAD:}")", ShellWord(library), " ",
                   kCheckVariable, "=", ShellWord(path_.string()), "; ");
  std::string settings;
  for (const std::string& field : {std::string(kCheckProtocolVersion), library, shell_prefix,
                                   content.options, content.system_options}) {
    settings += field + '\0';
  }
  WriteInput(path_ / kCheckSettingsName, settings);
  if (!content.suppressions.empty())
    WriteInput(path_ / kCheckSuppressionsName, content.suppressions);

  const fs::path journal = path_ / kCheckJournalName;
  journal_ = open(journal.c_str(), O_RDWR | O_CREAT | O_EXCL | O_CLOEXEC, kJournalMode);
  Require(journal_ >= 0 && fchmod(journal_, kJournalMode) == 0, journal);
  // On a full disk, a write to a mapped page that has no block yet would kill the program.
  errno = posix_fallocate(journal_, 0, kMappedJournalBytes);
  Require(errno == 0, journal);
}

JournalDirectory::~JournalDirectory() {
  close(journal_);
  std::error_code ignored;
  fs::remove_all(outer_, ignored);
}

Journal JournalDirectory::Read() const {
  Journal journal;
  struct stat status = {};
  JournalHeader header{};
  if (fstat(journal_, &status) != 0 ||
      pread(journal_, &header, sizeof header, 0) != sizeof header) {
    journal.lost_count = 1;
    return journal;
  }
  journal.was_removed = status.st_nlink == 0;
  journal.suppressed_count = header.suppressed_count;
  journal.lost_count = header.lost_count;
  const uint64_t claimed_end = std::min(sizeof header + header.claimed_bytes, kMappedJournalBytes);
  AddEntries(journal_, sizeof header, static_cast<off_t>(claimed_end), journal);
  AddEntries(journal_, kMappedJournalBytes, status.st_size, journal);
  return journal;
}

}  // namespace safealloc
