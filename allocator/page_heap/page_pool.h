// The free pages of one kind of region, and the splitting and joining of their spans. A free span
// is dirty or clean, and joins only neighbours in its own state. It makes no system call. The page
// heap's lock guards it, and the caller sees to it that the span pool has structs to split with.
#pragma once

#include <cstddef>

#include "allocator/page_heap/free_spans.h"
#include "allocator/page_heap/page_map.h"
#include "allocator/page_heap/span_pool.h"

namespace safealloc {

struct SpanRequest {
  PageCount pages;
  size_t alignment = kPageSize;
  size_t lead = 0;  // The address that is aligned lies this many bytes, whole pages, into the span.
  bool dense = false;  // Every page will be touched, so huge pages waste nothing.
  PageCount extra;     // The span may be longer by up to this much, where such pages are at hand.
};

class PagePool {
 public:
  struct Lists {
    FreeSpans::Lists dirty;
    FreeSpans::Lists clean;
  };

  void Start(RegionKind kind, Lists& lists, SpanPool& structs, PageMap& map);

  const FreeSpans& dirty() const { return dirty_; }
  const FreeSpans& clean() const { return clean_; }
  const FreeSpans& spans(SpanState state) const {
    return state == SpanState::kDirty ? dirty_ : clean_;
  }

  // Lists a span, joined with its neighbours.
  void Add(Span* span, SpanState state);

  // Each gives a span that is kInTransit. Take is a best fit, which fills the small holes of huge
  // pages that are in use and leaves the long runs to grow. Null when nothing fits.
  Span* Take(const SpanRequest& request, SpanState state);
  // The longest dirty span and the free pages after it, when the span is half the request or more.
  Span* TakeMostlyDirty(const SpanRequest& request);
  // Takes a range out of a free span, and leaves the rest free.
  Span* Carve(Span* span, PageId first, PageCount pages);
  // Cuts a span that is not listed after `kept` pages, and returns the rest.
  Span* SplitOff(Span* span, PageCount kept);

  // How many free pages follow the span, counting no further than needed for `wanted`.
  PageCount FreePagesAfter(const Span& span, PageCount wanted) const;
  // Adds that many of them, or fewer, to the span.
  void Absorb(Span* span, PageCount pages);

 private:
  bool CanJoin(const Span* neighbour, const Span& span, SpanState state) const;
  void List(Span* span, SpanState state);
  void Unlist(Span* span);
  Span* FreeSpanAt(PageId page) const;
  Span* FreeSpanStartingAt(PageId page) const;
  Span* FreeSpanEndingAt(PageId page) const;

  RegionKind kind_ = RegionKind::kPlain;
  SpanPool* structs_ = nullptr;
  PageMap* map_ = nullptr;
  FreeSpans dirty_;
  FreeSpans clean_;
};

}  // namespace safealloc
