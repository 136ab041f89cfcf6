// Storage for Span structs. They are never unmapped, so a stale pointer to one is safe to read, and
// the chunks list every span of the heap. The page heap's lock guards the pool.
#pragma once

#include <cstddef>

#include "allocator/page_heap/span.h"
#include "platform/base/store_order.h"

namespace safealloc {

// The header of a mapping; `capacity` spans follow it, of which the first `used` have been in use.
struct alignas(sizeof(Span)) SpanChunk {
  SpanChunk* next;
  size_t capacity;
  size_t used;

  Span* spans() { return reinterpret_cast<Span*>(this + 1); }
};

class SpanPool {
 public:
  size_t available() const { return available_; }
  SpanChunk* chunks() const { return chunks_; }

  // Mapping is apart from adding, so that it can happen with the lock released.
  size_t NextChunkBytes() const { return std::clamp(mapped_bytes_ / 2, 64 * kKiB, 4 * kMiB); }
  void AddChunk(void* memory, size_t bytes) {
    while (chunks_ != nullptr && chunks_->used < chunks_->capacity) PushSpare(NextUnused());
    auto* chunk = static_cast<SpanChunk*>(memory);
    *chunk = {.next = chunks_, .capacity = bytes / sizeof(Span) - 1, .used = 0};
    OrderStores();
    chunks_ = chunk;
    available_ += chunk->capacity;
    mapped_bytes_ += bytes;
  }

  // Needs available() > 0.
  Span* New(PageId first, PageCount pages, Contents contents, RegionKind region) {
    --available_;
    Span* span = spare_;
    if (span != nullptr) {
      spare_ = span->next;
    } else {
      span = NextUnused();
    }
    span->first = first;
    span->pages = pages;
    span->contents = contents;
    span->region = region;
    span->dense = false;
    span->Become(SpanState::kInTransit);
    return span;
  }

  void Delete(Span* span) {
    span->Become(SpanState::kSpare);
    PushSpare(span);
    ++available_;
  }

 private:
  friend struct LayoutAccess;

  Span* NextUnused() { return &chunks_->spans()[chunks_->used++]; }
  void PushSpare(Span* span) {
    span->next = spare_;
    spare_ = span;
  }

  SpanChunk* chunks_ = nullptr;
  Span* spare_ = nullptr;
  size_t available_ = 0;
  size_t mapped_bytes_ = 0;
};

}  // namespace safealloc
