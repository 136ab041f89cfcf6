// The one heap walker. It reads the spans and free lists once, when it is made, in time linear in
// their number, and then reads blocks on demand. It never calls malloc, and trusts no pointer or
// count of an image: what is missing or makes no sense is left out, and noted in `gaps` and
// `flaws`.
//
// The heap must hold still meanwhile: use PausedHeap in this process.
#pragma once

#include <cstddef>
#include <cstdint>
#include <optional>

#include "absl/functional/function_ref.h"
#include "absl/types/span.h"
#include "inspect/view/descriptor.h"
#include "inspect/view/heap_block.h"
#include "inspect/view/memory_reader.h"
#include "platform/memory/mapped_vector.h"

namespace safealloc {

// Metadata at `address` that cannot be right.
struct Flaw {
  uintptr_t address = 0;
  const char* detail = nullptr;
};

// A block by its position, which is cheap to find. `span` is null for none.
struct BlockRef {
  const HeapSpan* span = nullptr;
  size_t index = 0;

  explicit operator bool() const { return span != nullptr; }
  // Blocks are numbered densely from zero, in address order, free ones included.
  size_t number() const { return span->first_number + index; }
};

class HeapView {
 public:
  // Both must outlive the view.
  HeapView(const MemoryReader& memory, const HeapDescriptor& descriptor);

  const MemoryReader& memory() const { return memory_; }
  const HeapDescriptor& descriptor() const { return descriptor_; }
  const Checks& checks() const { return checks_; }

  // In address order, and disjoint. Free spans and those in transit are among them.
  absl::Span<const HeapSpan> spans() const { return {spans_.data(), spans_.size()}; }
  const HeapSpan* SpanAt(uintptr_t address) const {
    return IsAmongSpans(address) ? SearchSpans(address) : nullptr;
  }
  // Between the first span's start and the last one's end.
  bool IsAmongSpans(uintptr_t address) const { return address - lowest_ < extent_; }
  // For such an address, what a search reads first and second, so that it can be fetched ahead.
  const void* GuessAt(uintptr_t address) const { return &GuessFor(address); }
  const HeapSpan& LikelySpanAt(uintptr_t address) const { return spans_[GuessFor(address)]; }

  size_t block_count() const { return block_count_; }
  // The block whose slot holds the address, guards and padding included.
  BlockRef Find(uintptr_t address) const;
  BlockRef Numbered(size_t number) const;
  HeapBlock Read(BlockRef position) const;
  // Bytes of a block or of its guards. Null when they are missing, closed or protected.
  const uint8_t* ViewOfBlock(const HeapBlock& block, uintptr_t address, size_t size) const;

  // Calls `visit(const HeapBlock&)` for every block, live or not, in address order.
  template <typename Visit>
  void ForEachBlock(Visit visit) const {
    for (const HeapSpan& span : spans()) {
      for (size_t index = 0; index < span.block_count; ++index) visit(Read({&span, index}));
    }
  }

  // Sorted by slot. A sound heap has each once, and only starts of slots of the right class.
  absl::Span<const Listing> listings() const { return {listings_.data(), listings_.size()}; }
  absl::Span<const Listing> ListingsOf(uintptr_t slot) const;
  BlockRef BlockOf(const Listing& listing) const;
  absl::Span<const CacheSummary> caches() const { return {caches_.data(), caches_.size()}; }

  // Empty when there is none. The frames are aligned, and last as long as the memory.
  absl::Span<const uintptr_t> Frames(StackId id) const;
  // Calls `visit(start, bytes)` for each mapping of the library's own data.
  void ForEachMetadataMapping(absl::FunctionRef<void(uintptr_t, size_t)> visit) const;

  // Whether a thread was stopped holding this lock of the struct at `address`, so that what the
  // lock guards may be half changed. Never in a paused heap.
  bool WasBusy(uintptr_t address, Field lock) const;
  // The same for the central list that holds a span of slots.
  bool WasListBusy(const HeapSpan& span) const;

  absl::Span<const Flaw> flaws() const { return {flaws_.data(), flaws_.size()}; }
  // How many pieces of metadata the image lacks.
  size_t gaps() const { return gaps_; }
  // False when there was no memory for the view's own tables.
  bool complete() const;

 private:
  // In heap_view_spans.cc.
  void ReadSpans();
  void AddSpan(uintptr_t address, const uint8_t* bytes);
  bool ReadSlots(const uint8_t* bytes, HeapSpan& span);
  void ReadFence(const uint8_t* bytes, HeapSpan& span) const;
  void IndexSpans();
  const HeapSpan* SearchSpans(uintptr_t address) const;
  uint32_t& GuessFor(uintptr_t address) const {
    return recent_by_page_[(address >> descriptor_.page_shift) & (recent_by_page_.size() - 1)];
  }

  // In heap_view_lists.cc.
  void ReadLists();
  uintptr_t ShardAt(size_t index) const;
  void ReadCentralLists(uintptr_t address);
  void ReadCache(const uint8_t* bytes);
  size_t AddListings(uintptr_t array, size_t count, Listing kind);

  // In heap_view.cc.
  void ReadFastBlock(const HeapSpan& span, HeapBlock& block) const;
  void ReadInstrumentedBlock(BlockRef position, HeapBlock& block) const;
  const uint8_t* ViewMetadata(uintptr_t address, size_t count, size_t size = 1);
  uint64_t ClassField(size_t size_class, Field field);
  void ForEachLinked(uintptr_t first_at, size_t size, Field next,
                     absl::FunctionRef<void(uintptr_t, const uint8_t*)> visit);

  const MemoryReader& memory_;
  const HeapDescriptor& descriptor_;
  Checks checks_;
  MappedVector<HeapSpan> spans_;
  MappedVector<uintptr_t> span_ends_;      // Apart, so that a search stays in the CPU's cache.
  MappedVector<uint32_t> recent_by_page_;  // A guess at each page's span; a power of two of them.
  MappedVector<Listing> listings_;
  MappedVector<CacheSummary> caches_;
  MappedVector<Flaw> flaws_;
  uintptr_t lowest_ = 0;
  size_t extent_ = 0;
  size_t block_count_ = 0;
  size_t gaps_ = 0;
  bool has_stray_listing_ = false;
};

}  // namespace safealloc
