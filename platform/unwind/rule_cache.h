// The frame rule of each return address, computed once and shared by all threads without a lock.
//
// After dlclose another module can take the same addresses. So a rule from a module that may be
// unloaded carries a stamp, and counts only once the walk has seen that the stamp's module is still
// the one that is loaded.
#pragma once

#include <array>
#include <atomic>
#include <bit>
#include <cstddef>
#include <cstdint>

#include "platform/memory/memory.h"
#include "platform/unwind/frame_rule.h"
#include "platform/unwind/module_stamp.h"
#include "platform/unwind/walk_count.h"

namespace safealloc {

// One walk's view of the cache.
class RuleCache {
 public:
  // `pc` is not zero, and has no bits above kAddressBits.
  FrameRule Find(uintptr_t pc) {
    if (sets_ != nullptr) [[likely]] {
      for (const Entry& entry : sets_[SetIndex(pc, set_mask_)]) {
        const uint64_t layout = entry.layout.load(std::memory_order_relaxed);
        const uint64_t tag = entry.sealed_key.load(std::memory_order_relaxed) ^ layout ^ pc;
        if (tag == 0) [[likely]] {
          return {FrameKind::kFromStackPointer, std::bit_cast<FrameLayout>(layout)};
        }
        if ((tag & kAddressMask) == 0 && IsCurrent(tag >> kStampShift, pc)) {
          return {static_cast<FrameKind>(tag >> kAddressBits & kKindMask),
                  std::bit_cast<FrameLayout>(layout)};
        }
      }
    }
    return ComputeAndAdd(pc);
  }

 private:
  // The key is the address, the kind and the stamp. It is stored xor the layout, so that halves
  // written by two threads match no address.
  struct Entry {
    std::atomic<uint64_t> sealed_key;
    std::atomic<uint64_t> layout;
  };
  using Set = std::array<Entry, 4>;

  static constexpr size_t kSetCount = 8192;
  static constexpr size_t kFirstSetCount = 256;
  static constexpr uint64_t kKindMask = 7;
  static constexpr int kStampShift = kAddressBits + std::bit_width(kKindMask);

  static size_t SetIndex(uintptr_t pc, size_t mask) { return pc / 4 & mask; }
  static size_t SetMask() { return (WalkCount::many() ? kSetCount : kFirstSetCount) - 1; }

  bool IsCurrent(uint32_t stamp, uintptr_t pc) {
    if (stamp == 0 || stamp == checked_stamp_) return true;
    if (!IsStampOf(stamp, pc - 1)) return false;
    checked_stamp_ = stamp;
    return true;
  }
  static FrameRule ComputeAndAdd(uintptr_t pc);
  static void Add(uintptr_t pc, FrameRule rule, uint32_t stamp);

  static constinit inline std::atomic<Set*> shared_sets_ = nullptr;

  const Set* sets_ = shared_sets_.load(std::memory_order_acquire);
  size_t set_mask_ = SetMask();
  uint32_t checked_stamp_ = 0;
};

}  // namespace safealloc
