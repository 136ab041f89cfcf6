// Spans and blocks as a reader of the heap sees them. Every address is the program's.
#pragma once

#include <array>
#include <bit>
#include <cstddef>
#include <cstdint>
#include <string_view>

#include "allocator/page_heap/span.h"
#include "debug/base/error.h"

namespace safealloc {

inline constexpr BlockFormat kLastBlockFormat = BlockFormat::kInstrumented;

class SlotBits {
 public:
  static constexpr size_t kCount = 512;

  bool Has(size_t index) const { return (words_[index / 64] >> (index % 64) & 1) != 0; }
  void Set(size_t index) { words_[index / 64] |= uint64_t{1} << (index % 64); }
  size_t Count() const {
    size_t count = 0;
    for (const uint64_t word : words_) count += static_cast<size_t>(std::popcount(word));
    return count;
  }

 private:
  std::array<uint64_t, kCount / 64> words_{};
};

struct HeapSpan {
  uintptr_t start = 0;
  size_t bytes = 0;
  uintptr_t struct_address = 0;
  SpanState state = SpanState::kSpare;
  Contents contents = Contents::kAnything;  // Of a free span.

  // The rest is zero unless the span is in use. A large span is one slot, of class 0.
  BlockFormat format = BlockFormat::kPlain;
  uint8_t size_class = 0;
  uint8_t shard = 0;
  // A large span whose pages are all closed, but for those of a live block.
  bool fenced = false;
  uint16_t fenced_rear_guard = 0;
  uint32_t slot_count = 0;
  uint32_t block_count = 0;  // The slots that have been made ready; the others were never used.
  uint32_t free_count = 0;   // As the span says: `free_in_span`, and those never used.
  size_t first_number = 0;   // Of its first block.
  uintptr_t first_slot = 0;
  size_t slot_size = 0;
  uint64_t secret = 0;
  const uint8_t* records = nullptr;  // A view, or null.
  SlotBits free_in_span;
  SlotBits listed;  // In a thread cache or a transfer array.

  uintptr_t end() const { return start + bytes; }
  bool Contains(uintptr_t address) const { return address - start < bytes; }
  bool in_use() const { return state == SpanState::kSlots || state == SpanState::kLarge; }
  bool is_free() const { return state == SpanState::kDirty || state == SpanState::kClean; }
  bool has_records() const { return format >= BlockFormat::kInstrumented; }
  uintptr_t SlotAddress(size_t index) const { return first_slot + index * slot_size; }
};

enum class BlockPlace : uint8_t {
  kLive,
  kQuarantined,
  kThreadCache,
  kTransfer,
  kSpan,
  // In no list and not live: a thread is in the middle of allocating, resizing or freeing it, or
  // it was set aside as damaged. It may hold the program's data.
  kInFlight,
  kUnknown,  // What would tell is missing from the image.
};

// In a user's words.
std::string_view PlaceName(BlockPlace place);

struct HeapBlock {
  BlockFacts facts;  // `freed` unless the place is kLive or kUnknown.
  size_t number = 0;
  uintptr_t slot = 0;
  size_t slot_size = 0;
  size_t usable_size = 0;     // What the program may use, which at `basic` can pass `facts.size`.
  uint32_t cache_thread = 0;  // For kThreadCache; zero when that thread has ended.
  BlockPlace place = BlockPlace::kUnknown;
  bool fenced = false;  // Only its own pages can be read, and only while it is live.
  // It counts as live, but holds its free key: a thread may have been stopped while moving it.
  bool may_be_free = false;
  bool sampled = false;
  bool filled = false;  // A freed instrumented block whose fill and key are complete.

  bool live() const { return place == BlockPlace::kLive; }
};

// One entry of a thread cache or a transfer array.
struct Listing {
  uintptr_t slot = 0;
  uint32_t thread_id = 0;
  uint8_t size_class = 0;
  BlockPlace place = BlockPlace::kThreadCache;
};

struct CacheSummary {
  uint32_t thread_id = 0;  // Zero when the thread has ended.
  size_t blocks = 0;
  size_t bytes = 0;
};

}  // namespace safealloc
