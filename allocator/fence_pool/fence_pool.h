// The slots of fenced blocks, laid out as debug/blocks/fence_layout.h shows. Each is a large span
// of the instrumented format, in mappings that hold nothing else, and keeps its span and record
// while it is idle. A freed slot is closed, waits in the pool's own quarantine, and is then reused.
//
// One lock guards it all, and is released around every system call; the slot concerned is in no
// list meanwhile.
#pragma once

#include <array>
#include <atomic>
#include <cstddef>
#include <cstdint>

#include "absl/base/thread_annotations.h"
#include "allocator/central/span_source.h"
#include "platform/threads/lock.h"

namespace safealloc {

class FencePool {
 public:
  enum class Shortage : uint8_t { kNone, kBudget, kMappings, kMemory };
  struct Grant {
    Span* span = nullptr;  // Its first bytes are open, and its record is unused.
    Shortage shortage = Shortage::kNone;
  };
  struct Totals {
    size_t live_slots = 0;
    size_t idle_slots = 0;
    size_t idle_bytes = 0;
  };

  void Start(SpanSource& source) { source_ = &source; }

  // `site` is where the block is allocated. It is counted, for HasLiveSlotFrom, until Put.
  Grant Take(size_t open_bytes, size_t alignment, StackId site) ABSL_LOCKS_EXCLUDED(lock_);
  // For a span whose record is kQuarantined.
  void Put(Span* span) ABSL_LOCKS_EXCLUDED(lock_);
  void DrainQuarantine() ABSL_LOCKS_EXCLUDED(lock_);

  // Lets the program have a page that it should not have touched. Safe in a signal handler.
  bool OpenStrayPage(uintptr_t address);
  // Whether the address is in closed pages that are no slot yet. Safe in a signal handler.
  bool IsUncarved(uintptr_t address) const { return address >= unused_ && address < region_end_; }

  // Keeps live slots to a share of the heap's limit, where 0 is none. Returns the bytes of the idle
  // slots that an earlier, larger share left behind: they take no memory, and must not count.
  size_t FollowHeapLimit(size_t limit) ABSL_LOCKS_EXCLUDED(lock_);

  size_t Capacity() const;
  bool HasLiveSlotFrom(StackId site) ABSL_LOCKS_EXCLUDED(lock_);
  Totals totals() ABSL_LOCKS_EXCLUDED(lock_);
  Lock& lock() ABSL_LOCK_RETURNED(lock_) { return lock_; }

 private:
  // Slots have a power of two of bytes, up to this class's. A larger one has a mapping to itself.
  static constexpr size_t kLargestClass = 20;
  static constexpr size_t kOwnMapping = 0;
  static constexpr size_t kSiteCount = 4096;

  struct Record : BlockRecord {
    uint16_t site;
    uint8_t size_class;
  };
  static Record& RecordOf(const Span& span) { return *static_cast<Record*>(span.records); }
  static size_t ClassOf(size_t open_bytes, size_t alignment);
  static size_t CarvedBytes(size_t size_class) {
    return size_class == kOwnMapping ? 0 : size_t{1} << size_class;
  }

  size_t ShareOfHeap() const ABSL_EXCLUSIVE_LOCKS_REQUIRED(lock_);
  Span* TakeOpen(size_t open_bytes, size_t alignment) ABSL_EXCLUSIVE_LOCKS_REQUIRED(lock_);
  Span* TakeClosed(size_t size_class) ABSL_EXCLUSIVE_LOCKS_REQUIRED(lock_);
  Span* Carve(size_t size_class) ABSL_EXCLUSIVE_LOCKS_REQUIRED(lock_);
  bool ReplaceRegion(size_t bytes) ABSL_EXCLUSIVE_LOCKS_REQUIRED(lock_);
  Span* TakeOwnMapping(size_t open_bytes, size_t alignment) ABSL_EXCLUSIVE_LOCKS_REQUIRED(lock_);
  void OpenAhead(size_t size_class) ABSL_EXCLUSIVE_LOCKS_REQUIRED(lock_);
  Span* NewSpan(uintptr_t start, size_t bytes, size_t size_class)
      ABSL_EXCLUSIVE_LOCKS_REQUIRED(lock_);
  void Recycle(Span* span) ABSL_EXCLUSIVE_LOCKS_REQUIRED(lock_);
  void EvictOldest() ABSL_EXCLUSIVE_LOCKS_REQUIRED(lock_);
  void EvictDownTo(size_t bytes, size_t blocks) ABSL_EXCLUSIVE_LOCKS_REQUIRED(lock_);

  std::array<uint32_t, kSiteCount> live_by_site_ ABSL_GUARDED_BY(lock_){};
  Lock lock_;
  SpanSource* source_ = nullptr;
  std::atomic<bool> has_stray_pages_ = false;
  std::atomic<uintptr_t> unused_ = 0;
  std::atomic<uintptr_t> region_end_ = 0;
  size_t carved_bytes_ ABSL_GUARDED_BY(lock_) = 0;
  size_t live_carved_bytes_ ABSL_GUARDED_BY(lock_) = 0;
  size_t heap_limit_ ABSL_GUARDED_BY(lock_) = 0;
  Totals totals_ ABSL_GUARDED_BY(lock_);
  SpanList quarantine_ ABSL_GUARDED_BY(lock_);  // Oldest first.
  size_t quarantined_blocks_ ABSL_GUARDED_BY(lock_) = 0;
  size_t quarantined_bytes_ ABSL_GUARDED_BY(lock_) = 0;
  std::array<SpanList, kLargestClass + 1> closed_ ABSL_GUARDED_BY(lock_){};
  SpanList open_ahead_ ABSL_GUARDED_BY(lock_);  // Each has one page open.
};

}  // namespace safealloc
