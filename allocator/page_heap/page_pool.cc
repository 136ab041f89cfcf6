#include "allocator/page_heap/page_pool.h"

#include <algorithm>

namespace safealloc {
namespace {

PageId AlignedStart(const Span& span, const SpanRequest& request) {
  return PageId::Containing(AlignUp(span.start() + request.lead, request.alignment) - request.lead);
}

}  // namespace

void PagePool::Start(RegionKind kind, Lists& lists, SpanPool& structs, PageMap& map) {
  dirty_.Start(lists.dirty);
  clean_.Start(lists.clean);
  kind_ = kind;
  structs_ = &structs;
  map_ = &map;
}

void PagePool::Add(Span* span, SpanState state) {
  span->Become(SpanState::kInTransit);
  span->region = kind_;
  for (Span* neighbour : {FreeSpanEndingAt(span->first), FreeSpanStartingAt(span->end())}) {
    if (!CanJoin(neighbour, *span, state)) continue;
    Unlist(neighbour);
    span->Join(*neighbour);
    structs_->Delete(neighbour);
  }
  List(span, state);
}

Span* PagePool::Take(const SpanRequest& request, SpanState state) {
  Span* span = spans(state).Find(request.pages);
  if (span != nullptr && AlignedStart(*span, request) + request.pages > span->end()) {
    span = spans(state).Find(request.pages + PageCount::Covering(request.alignment) - kOnePage);
  }
  if (span == nullptr) return nullptr;
  const PageId first = AlignedStart(*span, request);
  return Carve(span, first, std::min(span->end() - first, request.pages + request.extra));
}

Span* PagePool::TakeMostlyDirty(const SpanRequest& request) {
  Span* longest = dirty_.Longest();
  if (longest == nullptr || longest->contents == Contents::kFreeFill ||
      longest->pages >= request.pages || longest->pages + longest->pages < request.pages ||
      AlignedStart(*longest, request) != longest->first) {
    return nullptr;
  }
  const PageCount missing = request.pages - longest->pages;
  if (FreePagesAfter(*longest, missing) < missing) return nullptr;
  Unlist(longest);
  Absorb(longest, missing);
  return longest;
}

Span* PagePool::Carve(Span* span, PageId first, PageCount pages) {
  const SpanState state = span->state;
  Unlist(span);
  if (first != span->first) {
    Span* before = span;
    span = SplitOff(before, first - before->first);
    List(before, state);
  }
  if (pages != span->pages) List(SplitOff(span, pages), state);
  return span;
}

Span* PagePool::SplitOff(Span* span, PageCount kept) {
  Span* rest = structs_->New(span->first + kept, span->pages - kept, span->contents, span->region);
  span->pages = kept;
  return rest;
}

PageCount PagePool::FreePagesAfter(const Span& span, PageCount wanted) const {
  // Dirty and clean spans alternate, so two neighbours are nearly always all that there is.
  PageCount found;
  for (int neighbours = 0; neighbours < 2 && found < wanted; ++neighbours) {
    const Span* next = FreeSpanStartingAt(span.end() + found);
    if (next == nullptr) break;
    found = found + next->pages;
  }
  return std::min(found, wanted);
}

void PagePool::Absorb(Span* span, PageCount pages) {
  for (const PageId end = span->end() + pages; span->end() < end;) {
    Span* next = FreeSpanStartingAt(span->end());
    next = Carve(next, next->first, std::min(next->pages, end - next->first));
    span->Join(*next);
    structs_->Delete(next);
  }
}

// Filled pages stay apart, since their fill is verified when they are reused. So do dense regions,
// since each has advice of its own.
bool PagePool::CanJoin(const Span* neighbour, const Span& span, SpanState state) const {
  return neighbour != nullptr && neighbour->Is(state) &&
         (neighbour->contents == Contents::kFreeFill) == (span.contents == Contents::kFreeFill) &&
         (kind_ != RegionKind::kDense ||
          DenseRegion::StartOf(neighbour->start()) == DenseRegion::StartOf(span.start()));
}

void PagePool::List(Span* span, SpanState state) {
  span->SetShard(0);
  map_->Enter(span->first, span);
  map_->Enter(span->end() - kOnePage, span);
  (state == SpanState::kDirty ? dirty_ : clean_).Add(span);
  span->Become(state);
}

void PagePool::Unlist(Span* span) {
  FreeSpans& spans = span->Is(SpanState::kDirty) ? dirty_ : clean_;
  span->Become(SpanState::kInTransit);
  spans.Remove(span);
}

Span* PagePool::FreeSpanAt(PageId page) const {
  Span* span = map_->SpanEnteredAt(page);
  const bool is_free =
      span != nullptr && (span->Is(SpanState::kDirty) || span->Is(SpanState::kClean));
  return is_free && span->shard() == 0 && span->region == kind_ ? span : nullptr;
}

Span* PagePool::FreeSpanStartingAt(PageId page) const {
  Span* span = FreeSpanAt(page);
  return span != nullptr && span->first == page ? span : nullptr;
}

Span* PagePool::FreeSpanEndingAt(PageId page) const {
  Span* span = FreeSpanAt(page - kOnePage);
  return span != nullptr && span->end() == page ? span : nullptr;
}

}  // namespace safealloc
