// The live blocks that the program has exempted from leak checks: a bit for every 16 bytes of
// address space, mapped as it is needed. Lock-free, and so safe across fork.
#pragma once

#include <array>
#include <atomic>
#include <cstddef>
#include <cstdint>

#include "platform/memory/memory.h"

namespace safealloc {

struct Heap;

// A reader of another process or a core file depends on this layout.
struct ExemptBlocks {
  static constexpr int kLeafShift = 30;
  static constexpr size_t kBytesPerBit = 16;
  using Leaf = std::array<std::atomic<uint8_t>, (size_t{1} << kLeafShift) / kBytesPerBit / 8>;

  static size_t LeafIndex(uintptr_t block) { return block >> kLeafShift; }
  static size_t ByteIndex(uintptr_t block) { return block / kBytesPerBit / 8 % sizeof(Leaf); }
  static uint8_t Bit(uintptr_t block) { return 1 << (block / kBytesPerBit % 8); }

  std::array<std::atomic<Leaf*>, size_t{1} << (kAddressBits - kLeafShift)> leaves;
};

// Null until a block is exempted.
extern constinit std::atomic<ExemptBlocks*> exempt_blocks;

// Exempts the live block that holds the address. False when there is none, or no memory.
bool ExemptBlockAt(Heap& heap, uintptr_t address);

// Both take the start of a live block.
bool IsExempt(uintptr_t block);
void RemoveExemption(uintptr_t block);

inline void EndAnyExemption(uintptr_t block) {
  if (exempt_blocks.load(std::memory_order_relaxed) != nullptr) [[unlikely]] {
    RemoveExemption(block);
  }
}

}  // namespace safealloc
