// What is kept about an instrumented block, outside its pages, where no stray write reaches. A slot
// of such a block is laid out as:
//
//   | padding | front guard | the block | rear guard | padding |
//
// A record outlives its block until the slot is reused, so a late mistake still finds both stacks.
#pragma once

#include <atomic>
#include <bit>
#include <cstdint>

#include "debug/base/call.h"
#include "debug/base/error.h"
#include "debug/base/stack_id.h"
#include "platform/base/store_order.h"
#include "platform/threads/thread.h"

namespace safealloc {

enum class BlockState : uint8_t { kUnused, kLive, kQuarantined, kFree };

// One word, replaced whole and only after the bytes that it describes are in place, and before they
// change again.
struct BlockShape {
  static constexpr uint64_t kMaxSize = (uint64_t{1} << 40) - 1;

  uint64_t size : 40 = 0;
  uint64_t offset : 18 = 0;  // From the slot's start to the block's.
  BlockState state : 2 = BlockState::kUnused;
  Family family : 2 = Family::kMalloc;
  bool sampled : 1 = false;  // The profiler counts this block.
  bool filled : 1 = false;   // The block is freed, and its fill and key are complete.
};
static_assert(sizeof(BlockShape) == sizeof(uint64_t));

struct BlockRecord {
  uint64_t shape_word;
  StackId allocation_stack;
  StackId free_stack;  // While the block lives, its count of small steps.
  uint32_t allocating_thread;
  uint32_t freeing_thread;  // While a sampled block lives, its ticket in the profile.

  BlockShape shape() const {
    return std::bit_cast<BlockShape>(__atomic_load_n(&shape_word, __ATOMIC_ACQUIRE));
  }
  void set_shape(BlockShape shape) {
    __atomic_store_n(&shape_word, std::bit_cast<uint64_t>(shape), __ATOMIC_RELEASE);
    OrderStores();
  }
  // Of two threads that free one block at once, only one succeeds here.
  bool ReplaceShape(BlockShape from, BlockShape to) {
    if (!MayHaveThreads()) {
      set_shape(to);
      return true;
    }
    auto expected = std::bit_cast<uint64_t>(from);
    const bool replaced =
        std::atomic_ref(shape_word).compare_exchange_strong(expected, std::bit_cast<uint64_t>(to));
    OrderStores();
    return replaced;
  }

  // How often realloc has changed the block's size by only a little.
  uint32_t small_steps() const { return static_cast<uint32_t>(free_stack); }
  void set_small_steps(uint32_t count) { free_stack = static_cast<StackId>(count); }

  BlockFacts Facts(uintptr_t slot) const {
    const BlockShape now = shape();
    const bool freed = now.state != BlockState::kLive;
    return {.address = slot + now.offset,
            .size = now.size,
            .size_is_exact = true,
            .freed = freed,
            .family = now.family,
            .allocating_thread = allocating_thread,
            .freeing_thread = freed ? freeing_thread : 0,
            .allocation_stack = allocation_stack,
            .free_stack = freed ? free_stack : StackId::kNone};
  }
};

}  // namespace safealloc
