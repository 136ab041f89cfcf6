// A heap at one moment, as a profile or a dump stores it: stacks are still addresses.
#pragma once

#include <cstddef>
#include <cstdint>
#include <map>
#include <optional>
#include <string>
#include <vector>

#include "cli/common/words.h"
#include "cli/report/profile.h"

namespace safealloc {

struct SnapshotRecord {
  Usage live;
  Usage allocated;              // Freed blocks included. Zero if the file does not say.
  std::vector<uint64_t> stack;  // Return addresses, innermost first.
};

// A file in the process's address space.
struct MappedFile {
  uint64_t start = 0;
  uint64_t end = 0;
  uint64_t file_position = 0;
  std::string path;
};

// What the writer of the file knew of an address.
struct NamedAddress {
  std::string module;
  uint64_t offset = 0;
  std::string function;
};

struct Snapshot {
  static constexpr size_t kMaxFrames = 1024;

  // The file that holds `address`, or null.
  const MappedFile* FindFile(uint64_t address) const;

  // Takes in a line of /proc/PID/maps. False if it is not one.
  bool AddMapsLine(absl::string_view line);

  std::string format;  // "Android heap dump v1.2".
  bool one_size_a_record = false;
  std::vector<SnapshotRecord> records;
  std::map<uint64_t, MappedFile> files;  // By end address.
  std::map<uint64_t, NamedAddress> names;
};

// Reads the rest of a line as at most kMaxFrames addresses. Drops 0, which pads Android's stacks,
// and 1, which stands for an unknown stack in our profiles.
std::optional<std::vector<uint64_t>> ParseStack(Words& words);

}  // namespace safealloc
