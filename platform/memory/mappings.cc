#include "platform/memory/mappings.h"

#include <algorithm>
#include <cerrno>
#include <charconv>
#include <cstring>

#include "platform/base/align.h"
#include "platform/base/emulator.h"
#include "platform/base/file.h"
#include "platform/memory/memory.h"
#include "platform/memory/metadata_memory.h"

namespace safealloc {
namespace {

// Longer than any line: the kernel writes a character of a path as at most four.
constexpr size_t kBufferSize = 8 * kMaxPathLength;

std::string_view TakeField(std::string_view& line) {
  const std::string_view field(line.data(), std::min(line.find_first_of(" \n"), line.size()));
  line.remove_prefix(std::min(line.find_first_not_of(" \n", field.size()), line.size()));
  return field;
}

// START-END PERMISSIONS OFFSET DEVICE INODE NAME
Mapping ParseLine(std::string_view line) {
  Mapping mapping;
  const std::string_view range = TakeField(line);
  const char* dash = std::from_chars(range.begin(), range.end(), mapping.start, 16).ptr;
  std::from_chars(std::min(dash + 1, range.end()), range.end(), mapping.end, 16);
  const std::string_view permissions = TakeField(line);
  mapping.readable = permissions.starts_with('r');
  mapping.writable = permissions.find('w') != std::string_view::npos;
  mapping.shared = permissions.ends_with('s');
  for (int skipped = 0; skipped < 3; ++skipped) TakeField(line);
  if (line.ends_with('\n')) line.remove_suffix(1);
  mapping.name = line;
  return mapping;
}

int ReadLines(const File& file, char* buffer, absl::FunctionRef<void(std::string_view)> visit) {
  for (size_t kept = 0;;) {
    const intptr_t count = file.Read({buffer + kept, kBufferSize - kept});
    if (count <= 0) return static_cast<int>(-count);
    std::string_view text(buffer, kept + count);
    while (const size_t length = text.find('\n') + 1) {
      visit({text.data(), length});
      text.remove_prefix(length);
    }
    kept = text.size();
    std::memmove(buffer, text.data(), kept);
  }
}

// The list under /proc/self is empty once the main thread has ended. But it is the only one that an
// emulator rewrites, to leave out its own memory. With large pages it leaves out some of the
// program's too.
File OpenList() {
  constexpr const char* kOfProcess = "/proc/self/maps";
  char first = 0;
  const bool prefers_process = IsEmulated() && OsPageSize() == 4 * kKiB &&
                               File::Open(kOfProcess, File::Mode::kRead).Read({&first, 1}) == 1;
  return File::Open(prefers_process ? kOfProcess : "/proc/thread-self/maps", File::Mode::kRead);
}

}  // namespace

int ForEachMappingLine(absl::FunctionRef<void(std::string_view)> visit) {
  const File file = OpenList();
  if (!file.is_open()) return file.error();
  auto* buffer = static_cast<char*>(MapMetadata(kBufferSize));
  if (buffer == nullptr) return ENOMEM;
  const int error = ReadLines(file, buffer, visit);
  UnmapMetadata(buffer);
  return error;
}

int ForEachMapping(absl::FunctionRef<void(const Mapping&)> visit) {
  return ForEachMappingLine([&](std::string_view line) { visit(ParseLine(line)); });
}

}  // namespace safealloc
