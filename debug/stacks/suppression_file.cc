#include "debug/stacks/suppression_file.h"

#include <algorithm>
#include <array>
#include <cerrno>
#include <string_view>

#include "debug/output/log.h"
#include "debug/output/output_file.h"
#include "debug/stacks/suppressions.h"
#include "debug/stacks/symbolizer.h"
#include "platform/base/align.h"
#include "platform/memory/metadata_memory.h"

namespace safealloc {
namespace {

constexpr size_t kLargestFile = kMiB;
constexpr size_t kMostComplaints = 20;
constexpr size_t kLongestQuote = 100;

struct Storage {
  std::array<char, kLargestFile + 1> file;
  std::array<char, DecodedSizeOf(kLargestFile)> decoded;
  std::array<std::string_view, kLargestFile / std::string_view("leak:x").size()> patterns;
};

constinit Storage* storage = nullptr;
constinit size_t pattern_count = 0;

// Returns the size, or the negated error number.
intptr_t ReadWhole(const char* path, absl::Span<char> buffer) {
  const File file = OpenInput(path);
  if (!file.is_open()) return -file.error();
  for (size_t size = 0; size < buffer.size();) {
    const intptr_t count = file.Read({buffer.data() + size, buffer.size() - size});
    if (count <= 0) return count < 0 ? count : static_cast<intptr_t>(size);
    size += count;
  }
  return -EFBIG;
}

void Complain(const char* path, const SuppressionLine& line) {
  Log() << "safealloc: " << Printable{path} << ':' << line.number << ": ignoring a line that "
        << line.problem << ": "
        << Printable{{line.text.data(), std::min(line.text.size(), kLongestQuote)}} << '\n';
}

}  // namespace

void LoadSuppressions(const char* path) {
  storage = static_cast<Storage*>(MapMetadata(sizeof(Storage)));
  const intptr_t size =
      storage != nullptr ? ReadWhole(path, absl::MakeSpan(storage->file)) : -ENOMEM;
  if (size < 0) {
    Log() << "safealloc: cannot read the suppressions in " << Printable{path} << ": "
          << (size == -EFBIG ? "the file is larger than 1 MiB" : ErrorText(static_cast<int>(-size)))
          << '\n';
    return;
  }
  size_t bad_count = 0;
  const std::string_view file(storage->file.data(), size);
  ParseSuppressions(DecodeText(file, absl::MakeSpan(storage->decoded)),
                    [&](const SuppressionLine& line) {
                      if (line.problem.empty()) {
                        storage->patterns[pattern_count++] = line.pattern;
                      } else if (++bad_count <= kMostComplaints) {
                        Complain(path, line);
                      }
                    });
  if (bad_count > kMostComplaints) {
    Log() << "safealloc: " << Printable{path} << ": ignoring "
          << Count{bad_count - kMostComplaints, "more bad line"} << '\n';
  }
}

bool HasSuppressions() { return pattern_count != 0; }

bool IsSuppressed(absl::Span<const uintptr_t> stack) {
  bool matches = false;
  SymbolizeStack(stack, [&](const SourceFrame& frame) {
    for (size_t i = 0; i < pattern_count && !matches; ++i) {
      for (const std::string_view name : {frame.function, frame.file, frame.module}) {
        matches = matches || PatternMatches(storage->patterns[i], name);
      }
    }
  });
  return matches;
}

}  // namespace safealloc
