#include "debug/suppressions/loaded_suppressions.h"

#include <atomic>
#include <cerrno>
#include <memory>

#include "debug/options/options.h"
#include "debug/output/check_journal.h"
#include "debug/output/log.h"
#include "debug/output/output_file.h"
#include "debug/suppressions/text_lines.h"
#include "platform/memory/file_memory.h"
#include "platform/memory/mapped_vector.h"
#include "platform/memory/metadata_memory.h"

namespace safealloc {
namespace {

struct Source {
  MappedVector<char> bytes;
  MappedVector<char> decoded;
  MappedVector<Suppression> entries;
  const Source* next = nullptr;
};

constinit std::atomic<const Source*> newest_source = nullptr;

Source* NewSource() {
  auto* memory = static_cast<Source*>(MapMetadata(sizeof(Source)));
  return memory != nullptr ? std::construct_at(memory) : nullptr;
}

void Publish(Source& source, std::string_view text, std::string_view name) {
  Log log;
  SuppressionComplaints complaints(log, name);
  ParseSuppressions(
      text, [&](const Suppression& entry) { source.entries.Add(entry); },
      [&](const SuppressionProblem& problem) { complaints.Add(problem); });
  if (source.entries.empty()) return;
  source.next = newest_source.load();
  while (!newest_source.compare_exchange_weak(source.next, &source)) {
  }
}

// Returns zero, or the error number.
int Load(const File& file, std::string_view path) {
  Source* source = NewSource();
  if (source == nullptr) return ENOMEM;
  MappedVector<char>& bytes = source->bytes;
  if (const int error = ReadWholeFile(file, kLargestSuppressionFile, bytes)) return error;
  source->decoded.Reserve(DecodedSizeOf(bytes.size()));
  if (!source->decoded.complete()) return ENOMEM;
  Publish(*source,
          DecodeText({bytes.data(), bytes.size()},
                     {source->decoded.data(), DecodedSizeOf(bytes.size())}),
          path);
  return 0;
}

}  // namespace

void LoadSuppressionsFromOptions() {
  const OptionText& path = options().suppressions;
  if (!path.empty()) LoadSuppressionFile(OpenInput(path.c_str()), path.view());
  const File of_check = OpenCheckFile(kCheckSuppressionsName);
  if (of_check.is_open()) LoadSuppressionFile(of_check, kCheckSuppressionsName);
}

void LoadSuppressionFile(const File& file, std::string_view path) {
  const int error = Load(file, path);
  if (error == 0) return;
  Log log;
  log << "safealloc: cannot read the suppressions in " << Printable{path} << ": ";
  if (error == EFBIG) {
    log << "the file is larger than " << kLargestSuppressionFile / kMiB << " MiB\n";
  } else {
    log << ErrorText(error) << '\n';
  }
}

void LoadSuppressionText(std::string_view text, std::string_view source) {
  if (Source* added = NewSource()) Publish(*added, text, source);
}

bool HasSuppressions() { return newest_source.load() != nullptr; }

bool IsSuppressed(const ReportFacts& report) {
  for (const Source* source = newest_source.load(); source != nullptr; source = source->next) {
    if (AnyMatches({source->entries.data(), source->entries.size()}, report)) return true;
  }
  return false;
}

}  // namespace safealloc
