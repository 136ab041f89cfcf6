// Memory by call stack, with names resolved: what every view of a heap is drawn from.
//
// Frames are equal when they read the same, so profiles of different runs and builds add up.
#pragma once

#include <compare>
#include <cstdint>
#include <map>
#include <string>
#include <vector>

#include "cli/symbols/symbols.h"

namespace safealloc {

// Whole numbers, negative in a difference. As doubles they cannot overflow, whatever a file says.
struct Usage {
  double bytes = 0;
  double blocks = 0;

  Usage& operator+=(Usage other) {
    bytes += other.bytes;
    blocks += other.blocks;
    return *this;
  }
  Usage operator-() const { return {0 - bytes, 0 - blocks}; }
  bool operator==(const Usage&) const = default;
};

// "1.5 MiB in 3 blocks".
std::string FormatUsage(Usage usage);

// Printable text: no control characters.
struct Frame {
  std::string function;  // Or "module+0xOFFSET", or an address.
  std::string place;     // "file:line", or the module, or empty.

  auto operator<=>(const Frame&) const = default;  // NOLINT(modernize-use-nullptr)
};

// The frames of one return address, innermost first: several if calls were inlined, and always at
// least one. `offset` is the address within `module`, or the address itself if that is empty.
std::vector<Frame> MakeFrames(const std::vector<SourceLocation>& locations,
                              const std::string& module, uint64_t offset);

class Profile {
 public:
  using FrameId = uint32_t;
  using Stack = std::vector<FrameId>;  // Innermost first.

  struct Entry {
    const Stack* stack;
    Usage usage;
  };

  FrameId Intern(const Frame& frame);
  const Frame& frame(FrameId id) const { return frames_[id]; }

  // Blocks with an empty stack are counted under a frame that says so.
  void Add(Stack stack, Usage usage);
  void Add(const std::vector<Frame>& frames, Usage usage);
  // For blocks of one size. They are counted under that size, as nothing else tells them apart.
  void AddWithoutStack(Usage usage);

  Usage Total() const;

  // The stacks whose usage is not zero, most bytes first. Valid until the profile changes.
  std::vector<Entry> LargestFirst() const;

  // The same memory, with all the lines of a function merged.
  Profile ByFunction() const;

 private:
  std::vector<Frame> frames_;
  std::map<Frame, FrameId> frame_ids_;
  std::map<Stack, Usage> stacks_;
};

}  // namespace safealloc
