#include "debug/output/check_journal.h"

#include <algorithm>
#include <array>
#include <cstring>
#include <memory>
#include <utility>

#include "debug/options/options.h"
#include "platform/memory/file_memory.h"
#include "platform/memory/mapped_vector.h"
#include "platform/memory/metadata_memory.h"
#include "platform/process/environment.h"
#include "platform/process/modules.h"
#include "platform/threads/thread.h"

namespace safealloc {
namespace {

using Bytes = MappedVector<char>;

constexpr size_t kLargestSettings = kMiB;
constexpr size_t kLargestCommandLine = 8 * kMiB;
constexpr size_t kLongestFileName = 32;

// Mapped only under a check.
struct Membership {
  std::array<char, kMaxPathLength> directory;
  std::array<char, kMaxPathLength + kLongestFileName> journal_path;
  Bytes settings_file;
  CheckSettings settings;
  JournalHeader* journal = nullptr;
  Bytes description;  // The fields of a kProcess entry that follow the number.
  uint32_t described_process = 0;
  uint64_t process_number = 0;
};

constinit Membership* member = nullptr;

std::string_view TextOf(const Bytes& bytes) { return {bytes.data(), bytes.size()}; }

TextWriter WriterTo(Bytes& bytes) {
  const TextWriter::Sink append = [](void* context, std::string_view text) {
    for (const char character : text) static_cast<Bytes*>(context)->Add(character);
    return 0;
  };
  return {{}, append, &bytes};
}

std::string_view TakeTerminated(std::string_view& text) {
  const std::string_view field(text.data(), std::min(text.find('\0'), text.size()));
  text.remove_prefix(std::min(field.size() + 1, text.size()));
  return field;
}

void WriteField(TextWriter& out, std::string_view text) {
  out << '\t';
  for (const char character : text) {
    const auto byte = static_cast<uint8_t>(character);
    if (byte >= ' ' && byte != '\\') {
      out << character;
    } else {
      out << '\\' << (byte >> 6) << (byte >> 3 & 7) << (byte & 7);
    }
  }
}

// The caller may have a tiny stack, so the buffer is mapped.
void WriteDirectoryField(TextWriter& out) {
  Bytes path;
  path.Reserve(kMaxPathLength);
  const bool is_known = path.complete() && GetCurrentDirectory({path.data(), kMaxPathLength});
  WriteField(out, is_known ? path.data() : "");
}

void Describe(Bytes& description) {
  TextWriter out = WriterTo(description);
  WriteField(out, ExecutablePath());
  WriteDirectoryField(out);
  Bytes arguments;
  ReadWholeFile(File::Open("/proc/self/cmdline", File::Mode::kRead), kLargestCommandLine,
                arguments);
  out << '\t' << std::ranges::count(arguments, '\0');
  for (std::string_view rest = TextOf(arguments); rest.find('\0') != std::string_view::npos;) {
    WriteField(out, TakeTerminated(rest));
  }
  for (const char* const* each = AllVariables(); each != nullptr && *each != nullptr; ++each) {
    WriteField(out, *each);
  }
}

bool Store(std::string_view entry) {
  JournalHeader& journal = *member->journal;
  const uint64_t position = journal.claimed_bytes.fetch_add(entry.size());
  constexpr size_t kArea = kMappedJournalBytes - sizeof journal;
  if (position <= kArea && entry.size() <= kArea - position) {
    memcpy(PointerTo(AddressOf(&journal + 1) + position), entry.data(), entry.size());
    return true;
  }
  // One write, which the kernel keeps apart from those of other processes.
  const File file = File::Open(member->journal_path.data(), File::Mode::kAppend);
  return file.is_open() && WriteAll(file.descriptor(), entry) == 0;
}

void AddEntry(JournalEntryType type, absl::FunctionRef<void(TextWriter&)> write_fields) {
  if (member == nullptr) return;
  Bytes entry;
  TextWriter out = WriterTo(entry);
  write_fields(out << static_cast<char>(type));
  if (!TextOf(entry).ends_with('\n')) out << '\n';
  if (!entry.complete() || !Store(TextOf(entry))) ++member->journal->lost_count;
}

File OpenIn(const Membership& check, const char* name) {
  const File directory = File::OpenDirectory(check.directory.data());
  return directory.is_open() ? File::Open(name, File::Mode::kRead, &directory)
                             : File::Failed(directory.error());
}

bool Open(Membership& check, std::string_view directory) {
  (TextWriter(absl::MakeSpan(check.directory)) << directory).c_str();
  (TextWriter(absl::MakeSpan(check.journal_path)) << directory << '/' << kCheckJournalName).c_str();
  if (ReadWholeFile(OpenIn(check, kCheckSettingsName), kLargestSettings, check.settings_file) !=
      0) {
    return false;
  }
  std::string_view rest = TextOf(check.settings_file);
  check.settings = {TakeTerminated(rest), TakeTerminated(rest), TakeTerminated(rest),
                    TakeTerminated(rest), TakeTerminated(rest)};
  if (check.settings.version != kCheckProtocolVersion) return false;
  check.journal =
      static_cast<JournalHeader*>(MapSharedFile(check.journal_path.data(), kMappedJournalBytes));
  return check.journal != nullptr;
}

}  // namespace

void JoinCheck() {
  const char* directory = GetEnvironment(kCheckVariable);
  if (directory == nullptr) directory = GetEnvironment(kHiddenCheckVariable);
  if (directory == nullptr) return;
  auto* check = static_cast<Membership*>(MapMetadata(sizeof(Membership)));
  if (check == nullptr) return;
  // A daemon's children may start long after the check has ended.
  if (!Open(*std::construct_at(check), directory)) {
    std::destroy_at(check);
    UnmapMetadata(check);
    return;
  }
  Describe(check->description);
  member = check;
}

const CheckSettings* JoinedCheck() { return member != nullptr ? &member->settings : nullptr; }

std::string_view CheckDirectory() { return member != nullptr ? member->directory.data() : ""; }

File OpenCheckFile(const char* name) { return member != nullptr ? OpenIn(*member, name) : File(); }

bool LogsReports() { return member == nullptr || !options().log_file.empty(); }

void RemoveHiddenCheckVariables() {
  if (GetEnvironment(kHiddenCheckVariable) == nullptr) return;
  RemoveEnvironment(kHiddenCheckVariable);
  RemoveEnvironment("LD_PRELOAD");
}

void JournalProgram(JournalEntryType type) {
  AddEntry(type, [](TextWriter& out) { WriteField(out, ExecutablePath()); });
}

void JournalExec(const char* program) {
  AddEntry(JournalEntryType::kExec, [&](TextWriter& out) {
    WriteDirectoryField(out);
    WriteField(out, program);
  });
}

void JournalNote(std::string_view sentence) {
  AddEntry(JournalEntryType::kNote, [&](TextWriter& out) {
    WriteField(out, ExecutablePath());
    WriteField(out, sentence);
  });
}

void JournalSuppressed(size_t count) {
  if (member != nullptr) member->journal->suppressed_count += count;
}

void JournalReport(absl::FunctionRef<void(TextWriter&)> write) {
  if (member == nullptr) return;
  if (std::exchange(member->described_process, CurrentProcessId()) != CurrentProcessId()) {
    member->process_number = ++member->journal->process_count;
    AddEntry(JournalEntryType::kProcess, [](TextWriter& out) {
      out << '\t' << member->process_number << TextOf(member->description);
    });
  }
  AddEntry(JournalEntryType::kReport,
           [&](TextWriter& out) { write(out << '\t' << member->process_number << '\t'); });
}

}  // namespace safealloc
