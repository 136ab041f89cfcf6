// Address space straight from the kernel. No function here changes errno or takes a lock.
#pragma once

#include <cstddef>
#include <cstdint>

namespace safealloc {

// Mappings made without a hint lie below 2^48 on every supported CPU.
inline constexpr int kAddressBits = 48;
inline constexpr uintptr_t kAddressMask = (uintptr_t{1} << kAddressBits) - 1;
inline constexpr size_t kCacheLineSize = 64;
inline constexpr size_t kHugePageSize = size_t{2} << 20;

size_t OsPageSize();

// The size of the machine's RAM; that of the address space when the kernel does not say.
size_t MachineMemoryBytes();

// Whether the kernel counts a mapping against the machine's memory, and refuses one that is absurd.
enum class Commit : uint8_t { kCounted, kUncounted };

// Readable, writable zero pages, or null. `alignment` is a power of two; `bytes` is a multiple of
// the OS page size.
void* MapPages(size_t bytes, size_t alignment = 1, Commit commit = Commit::kCounted);
bool UnmapPages(void* start, size_t bytes);

enum class MoveResult {
  kMoved,
  kRefused,     // Nothing has changed.
  kLostTarget,  // The source is intact, but the kernel has unmapped the target.
};

// Moves pages, without copying, to the start of a larger range, and leaves `from` unmapped.
MoveResult MovePages(void* from, size_t bytes, void* to, size_t to_bytes);

// Gives the memory back and keeps the addresses, which read as zero afterwards.
bool DiscardPages(void* start, size_t bytes);

void IncludeInCoreFiles(void* start, size_t bytes, bool wanted);

}  // namespace safealloc
