// Storage for Span structs. They are never unmapped, so a stale pointer to one is safe to read, and
// the chunks list every span of the heap. The page heap's lock guards the pool.
#pragma once

#include <algorithm>
#include <cstddef>
#include <utility>

#include "allocator/page_heap/span.h"
#include "platform/base/store_order.h"

namespace safealloc {

// Structs that describe nothing. Those that were never used stay untouched until they are.
class SpareSpans {
 public:
  size_t count() const { return listed_ + static_cast<size_t>(unused_end_ - unused_); }

  // Both need count() > 0.
  Span* New(PageId first, PageCount pages, Contents contents, RegionKind region) {
    Span* span = Pop();
    span->first = first;
    span->pages = pages;
    span->contents = contents;
    span->region = region;
    span->dense = false;
    span->Become(SpanState::kInTransit);
    return span;
  }
  Span* Pop() {
    if (list_ == nullptr) return unused_++;
    --listed_;
    return std::exchange(list_, list_->next);
  }

  void Delete(Span* span) {
    span->Become(SpanState::kSpare);
    span->next = std::exchange(list_, span);
    ++listed_;
  }
  void AddUnused(Span* first, size_t count) {
    while (unused_ != unused_end_) Delete(unused_++);
    unused_ = first;
    unused_end_ = first + count;
  }
  // Leaves `other` empty.
  void Absorb(SpareSpans& other) {
    while (other.list_ != nullptr) Delete(other.Pop());
    if (other.count() != 0) AddUnused(other.unused_, other.count());
    other = {};
  }

 private:
  Span* list_ = nullptr;
  size_t listed_ = 0;
  Span* unused_ = nullptr;
  Span* unused_end_ = nullptr;
};

// The header of a mapping; `capacity` spans follow it, of which the first `used` may be in use.
struct alignas(sizeof(Span)) SpanChunk {
  SpanChunk* next;
  size_t capacity;
  size_t used;

  Span* spans() { return reinterpret_cast<Span*>(this + 1); }
};

class SpanPool {
 public:
  size_t available() const { return spares_.count() + unused(); }
  SpanChunk* chunks() const { return chunks_; }

  // Mapping is apart from adding, so that it can happen with the lock released.
  size_t NextChunkBytes() const { return std::clamp(mapped_bytes_ / 2, 64 * kKiB, 4 * kMiB); }
  void AddChunk(void* memory, size_t bytes) {
    MoveUnused(unused(), spares_);
    auto* chunk = static_cast<SpanChunk*>(memory);
    *chunk = {.next = chunks_, .capacity = bytes / sizeof(Span) - 1, .used = 0};
    OrderStores();
    chunks_ = chunk;
    mapped_bytes_ += bytes;
  }

  // Needs available() > 0.
  Span* New(PageId first, PageCount pages, Contents contents, RegionKind region) {
    // A page of them, or each loan would leave the next in a page that is still to be faulted in.
    constexpr size_t kStructsPerPage = 32;
    if (spares_.count() == 0) MoveUnused(std::min(kStructsPerPage, unused()), spares_);
    return spares_.New(first, pages, contents, region);
  }
  void Delete(Span* span) { spares_.Delete(span); }

  // Lends up to this many, and as long as any are available at least one.
  void Lend(size_t count, SpareSpans& borrower) {
    if (spares_.count() < 2 * count && unused() != 0) {
      return MoveUnused(std::min(count, unused()), borrower);
    }
    for (; count != 0 && spares_.count() != 0; --count) borrower.Delete(spares_.Pop());
  }
  void TakeBack(SpareSpans& lent) { spares_.Absorb(lent); }

 private:
  friend struct LayoutAccess;

  size_t unused() const { return chunks_ == nullptr ? 0 : chunks_->capacity - chunks_->used; }
  void MoveUnused(size_t count, SpareSpans& to) {
    if (count == 0) return;
    to.AddUnused(chunks_->spans() + chunks_->used, count);
    chunks_->used += count;
  }

  SpanChunk* chunks_ = nullptr;
  SpareSpans spares_;
  size_t mapped_bytes_ = 0;
};

}  // namespace safealloc
