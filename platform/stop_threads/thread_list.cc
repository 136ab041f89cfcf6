#include "platform/stop_threads/thread_list.h"

#include <dirent.h>

#include <algorithm>
#include <array>
#include <cerrno>
#include <charconv>
#include <cstring>
#include <string_view>

#include "platform/base/syscall.h"

namespace safealloc {
namespace {

// The rest of the text from `label` on, or nothing.
std::string_view After(std::string_view text, std::string_view label) {
  const size_t found = text.find(label);
  if (found == std::string_view::npos) return {};
  text.remove_prefix(found + label.size());
  return text;
}

}  // namespace

int ForEachNumberedEntry(const File& list, absl::FunctionRef<void(uint32_t)> visit) {
  if (!list.is_open()) return list.error();
  std::array<char, 4096> entries;
  while (const intptr_t size =
             Syscall(SYS_getdents64, list.descriptor(), entries.data(), entries.size())) {
    if (size < 0) return static_cast<int>(-size);
    uint16_t length = 0;
    for (const char* entry = entries.data(); entry < entries.data() + size; entry += length) {
      std::memcpy(&length, entry + offsetof(dirent64, d_reclen), sizeof(length));
      uint32_t id = 0;
      const char* name = entry + offsetof(dirent64, d_name);
      if (std::from_chars(name, entry + length, id).ptr != name) visit(id);
    }
  }
  return 0;
}

int ThreadList::ForEach(absl::FunctionRef<void(uint32_t)> visit) const {
  if (!directory_.is_open()) return directory_.error();
  return ForEachNumberedEntry(File::Open(".", File::Mode::kRead, &directory_), visit);
}

ThreadList::Status ThreadList::StatusOf(uint32_t id) const {
  constexpr std::string_view kName = "/status";
  std::array<char, 32> path{};
  std::ranges::copy(kName, std::to_chars(path.begin(), path.end(), id).ptr);
  const File file = File::Open(path.data(), File::Mode::kRead, &directory_);
  std::array<char, 4096> buffer;
  const intptr_t size = file.is_open() ? file.Read(absl::MakeSpan(buffer)) : -file.error();
  if (size < 0) return {.has_ended = size == -ENOENT || size == -ESRCH};

  const std::string_view text(buffer.data(), size);
  const std::string_view state = After(text, "\nState:\t");
  Status status = {.has_ended = state.starts_with('Z') || state.starts_with('X')};
  const std::string_view blocked = After(text, "\nSigBlk:\t");
  std::from_chars(blocked.begin(), blocked.end(), status.blocked_signals, 16);
  return status;
}

}  // namespace safealloc
