#include "cli/report/snapshot.h"

#include <utility>

namespace safealloc {

const MappedFile* Snapshot::FindFile(uint64_t address) const {
  const auto found = files.upper_bound(address);
  return found != files.end() && found->second.start <= address ? &found->second : nullptr;
}

bool Snapshot::AddMapsLine(absl::string_view line) {
  Words words(line);
  MappedFile file;
  file.start = words.Hex('-');
  words.Expect("-");
  file.end = words.Hex();
  words.Next();  // Permissions.
  file.file_position = words.Hex();
  words.Next();     // Device.
  words.Decimal();  // Inode.
  if (!words.ok() || file.end < file.start) return false;
  const bool is_file = !words.at_end() && words.rest().front() != '[';
  if (is_file) {
    file.path = std::string(words.rest());
    const uint64_t end = file.end;
    files[end] = std::move(file);
  }
  return true;
}

std::optional<std::vector<uint64_t>> ParseStack(Words& words) {
  std::vector<uint64_t> stack;
  while (!words.at_end()) {
    const uint64_t address = words.Hex();
    if (!words.ok()) return std::nullopt;
    if (address > 1) stack.push_back(address);
    if (stack.size() > Snapshot::kMaxFrames) return std::nullopt;
  }
  return stack;
}

}  // namespace safealloc
