// Free pages that one central shard keeps at hand, so that it goes to the page heap for a run of
// spans at a time. To the page heap they are in use; to a reader of the heap they are free spans.
// The shard's lock guards the stock, and all zeros is an empty one.
#pragma once

#include <cstddef>
#include <cstdint>

#include "allocator/page_heap/page_pool.h"

namespace safealloc {

// What passes between a stock and the page heap. Its spans are kInTransit.
struct Consignment {
  SpanList spans;
  SpareSpans structs;

  bool empty() const { return spans.empty() && structs.count() == 0; }
};

struct StockStats {
  size_t dirty_bytes = 0;
  size_t clean_bytes = 0;
  size_t free_spans = 0;
  ptrdiff_t added_spans = 0;  // Splits less joins, of which the page heap knows nothing.
};

class PageStock {
 public:
  // A span that is kInTransit, or null. The request has no alignment.
  Span* Take(const SpanRequest& request, PageMap& map);
  // For a span that is kInTransit, and whose `shard` is this stock's.
  void Put(Span* span, PageMap& map);
  // For a span that Take gave out.
  void Return(Span* span, PageMap& map);
  void AddStructs(SpareSpans& structs) { structs_.Absorb(structs); }

  // What to ask of the page heap when Take has failed: more for a shard that uses more.
  PageCount ExtraFor(const SpanRequest& request) const;
  size_t StructsWanted() const;

  // Gives up what is beyond its bounds, or everything.
  void GiveUpSurplus(Consignment& surplus);
  void GiveUpAll(Consignment& surplus);
  bool is_crowded() const;

  const StockStats& stats() const { return stats_; }

 private:
  void List(Span* span, PageMap& map);
  void Unlist(Span* span);
  size_t& BytesLike(const Span& span) {
    return span.IsUntouched() ? stats_.clean_bytes : stats_.dirty_bytes;
  }

  SpanList free_;  // The most recently freed first.
  SpareSpans structs_;
  StockStats stats_;
  size_t demand_bytes_ = 0;  // Taken and not returned, since the stock was last emptied.
};

}  // namespace safealloc
