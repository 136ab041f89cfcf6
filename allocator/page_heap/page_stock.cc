#include "allocator/page_heap/page_stock.h"

#include <algorithm>
#include <utility>

#include "platform/base/store_order.h"

namespace safealloc {
namespace {

// Every operation reads the whole list.
constexpr size_t kMostSpans = 48;
constexpr size_t kMostDirtyBytes = 2 * kMiB;
// A dense run is as good as resident. Another takes no memory until the program writes to it.
constexpr size_t kLongestDenseRun = 256 * kKiB;
constexpr size_t kLongestRun = 4 * kMiB;
constexpr size_t kStructsAtHand = 32;

bool AreAlike(const Span& a, const Span& b) {
  return a.dense == b.dense && a.region == b.region && a.IsUntouched() == b.IsUntouched() &&
         (a.region != RegionKind::kDense ||
          DenseRegion::StartOf(a.start()) == DenseRegion::StartOf(b.start()));
}

bool IsBetterFit(const Span& a, const Span& b) {
  return a.IsUntouched() != b.IsUntouched() ? b.IsUntouched() : a.pages < b.pages;
}

}  // namespace

Span* PageStock::Take(const SpanRequest& request, PageMap& map) {
  Span* best = nullptr;
  for (Span* span = free_.front(); span != nullptr; span = span->next) {
    const bool fits = span->dense == request.dense && span->pages >= request.pages;
    if (fits && (best == nullptr || IsBetterFit(*span, *best))) best = span;
  }
  if (best == nullptr || (best->pages != request.pages && structs_.count() == 0)) return nullptr;
  Unlist(best);
  if (best->pages != request.pages) {
    Span* rest = structs_.New(best->first + request.pages, best->pages - request.pages,
                              best->contents, best->region);
    rest->dense = best->dense;
    rest->SetShard(best->shard());
    best->pages = request.pages;
    List(rest, map);
    ++stats_.added_spans;
  }
  demand_bytes_ += best->bytes();
  return best;
}

void PageStock::Put(Span* span, PageMap& map) {
  for (Span* next = free_.front(); next != nullptr;) {
    Span* other = std::exchange(next, next->next);
    if ((other->end() != span->first && other->first != span->end()) || !AreAlike(*other, *span)) {
      continue;
    }
    Unlist(other);
    span->Join(*other);
    structs_.Delete(other);
    --stats_.added_spans;
  }
  List(span, map);
}

void PageStock::Return(Span* span, PageMap& map) {
  demand_bytes_ -= std::min(demand_bytes_, span->bytes());
  Put(span, map);
}

PageCount PageStock::ExtraFor(const SpanRequest& request) const {
  const size_t wanted = std::max(3 * request.pages.bytes(), demand_bytes_);
  return PageCount::Covering(std::min(wanted, request.dense ? kLongestDenseRun : kLongestRun));
}

size_t PageStock::StructsWanted() const {
  return structs_.count() < kStructsAtHand / 2 ? kStructsAtHand : 0;
}

bool PageStock::is_crowded() const { return stats_.free_spans > kMostSpans; }

// It goes well below its bounds, so that one visit to the page heap settles many spans.
void PageStock::GiveUpSurplus(Consignment& surplus) {
  if (!is_crowded() && stats_.dirty_bytes <= kMostDirtyBytes) return;
  for (Span* next = free_.back(); next != nullptr;) {
    Span* span = std::exchange(next, next->previous);
    const bool is_too_much = !span->IsUntouched() && stats_.dirty_bytes > kMostDirtyBytes / 4;
    if (!is_too_much && stats_.free_spans <= kMostSpans / 2) continue;
    Unlist(span);
    surplus.spans.PushBack(span);
  }
  if (structs_.count() > 8 * kStructsAtHand) surplus.structs.Absorb(structs_);
}

void PageStock::GiveUpAll(Consignment& surplus) {
  while (Span* span = free_.front()) {
    Unlist(span);
    surplus.spans.PushBack(span);
  }
  demand_bytes_ = 0;
}

void PageStock::List(Span* span, PageMap& map) {
  map.Enter(span->first, span);
  free_.PushFront(span);
  BytesLike(*span) += span->bytes();
  ++stats_.free_spans;
  span->Become(span->IsUntouched() ? SpanState::kClean : SpanState::kDirty);
}

// A reader of a stopped process must never see a free span that is half changed.
void PageStock::Unlist(Span* span) {
  span->Become(SpanState::kInTransit);
  OrderStores();
  free_.Remove(span);
  BytesLike(*span) -= span->bytes();
  --stats_.free_spans;
}

}  // namespace safealloc
