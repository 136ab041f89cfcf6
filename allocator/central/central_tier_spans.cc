// The part of the central tier that gets spans and gives them up.

#include <utility>

#include "allocator/central/central_tier.h"
#include "allocator/central/locked_list.h"

namespace safealloc {
namespace {

// For a stock's own work, which concerns no list.
constexpr SizeClass kNoClass = 0;

}  // namespace

bool CentralTier::Grow(uint8_t shard, SizeClass size_class, size_t slots_wanted,
                       PendingErrors& errors) {
  const ClassLayout& layout = layouts[size_class];
  Span* span = layout.keys_late() ? nullptr : NewSpan(shard, layout, errors);
  if (span == nullptr) return false;
  span->MarkStamped(source.WriteKeys(*span, layout, slots_wanted));
  AddSpan(span);
  return true;
}

Span* CentralTier::NewUnkeyedSpan(uint8_t shard, SizeClass size_class, PendingErrors& errors) {
  Span* span = NewSpan(shard, layouts[size_class], errors);
  if (span == nullptr) return nullptr;
  span->free_count = 0;
  span->stamped_count.store(1, std::memory_order_relaxed);
  span->unkeyed.store(true, std::memory_order_relaxed);
  AddSpan(span);
  return span;
}

void CentralTier::DeleteUnkeyedSpan(Span* span) {
  LockedList(*this, span->shard(), span->size_class)->RemoveSpan(span);
  source.MarkFreedBlock(span->start());
  span->contents = Contents::kAnything;
  SpanList cleared;
  cleared.PushBack(span);
  FreePages(cleared);
}

void CentralTier::Finish(Leftovers& leftovers, PendingErrors& errors) {
  SpanList cleared;
  while (Span* span = leftovers.emptied.front()) {
    leftovers.emptied.Remove(span);
    if (source.ClearSlotSpan(span, layouts[span->size_class], errors)) {
      cleared.PushBack(span);
    } else {
      AddSpan(span);
    }
  }
  if (!cleared.empty()) FreePages(cleared);
  if (const SizeClass size_class = std::exchange(leftovers.class_without_transfers, 0)) {
    AddTransferArray(leftovers.shard_without_transfers, size_class);
  }
}

void CentralTier::FlushStock(uint8_t shard) {
  if (shard == kSharedShard || shards_[shard] == nullptr) return;
  Consignment surplus;
  LockedList(*this, shard, kNoClass).shard().stock.GiveUpAll(surplus);
  source.pages.Free(surplus);
}

void CentralTier::CropSpans(PendingErrors& errors) {
  ForEachShard([&](uint8_t index, CentralShard& shard) {
    ClassSet classes;
    {
      const LockGuard guard(shard.lock);
      classes = shard.used;
    }
    classes.ForEach([&](SizeClass size_class) {
      const size_t spans = LockedList(*this, index, size_class)->stats().nonfull_spans;
      for (size_t step = 0; step < 2 * spans; ++step) {
        Leftovers leftovers;
        const CutOffPages cut =
            LockedList(*this, index, size_class)
                ->CropNext(step % 2 == 0, source, layouts[size_class], leftovers.emptied);
        if (cut.pages.value != 0) source.pages.FreeCutOff(cut);
        Finish(leftovers, errors);
      }
    });
  });
}

PageHeapStats CentralTier::PageStats() {
  PageHeapStats stats = source.pages.stats();
  ForEachShard([&](uint8_t, CentralShard& shard) {
    const LockGuard guard(shard.lock);
    const StockStats& stock = shard.stock.stats();
    stats.in_use_bytes -= std::min(stats.in_use_bytes, stock.dirty_bytes + stock.clean_bytes);
    stats.in_use_spans += static_cast<size_t>(stock.added_spans) - stock.free_spans;
    stats.dirty_bytes += stock.dirty_bytes;
    stats.clean_bytes += stock.clean_bytes;
    stats.free_spans += stock.free_spans;
  });
  return stats;
}

// The checks of instrumented blocks outweigh the page heap's lock, and may follow freed pages.
bool CentralTier::UsesStock(uint8_t shard, BlockFormat format) const {
  return shard != kSharedShard && format != BlockFormat::kInstrumented && !source.FillsFreePages();
}

Span* CentralTier::NewSpan(uint8_t shard, const ClassLayout& layout, PendingErrors& errors) {
  const SpanGeometry geometry = source.GeometryFor(layout);
  const SpanRequest request = source.RequestFor(layout, geometry);
  Span* span = UsesStock(shard, layout.format)
                   ? TakeFromStock(shard, request)
                   : source.NewSpan(request, layout.format, geometry.slot_count, errors);
  if (span == nullptr) return nullptr;
  span->SetShard(shard);
  source.Divide(span, layout, geometry);
  return span;
}

Span* CentralTier::TakeFromStock(uint8_t shard, const SpanRequest& request) {
  Consignment delivery;
  while (true) {
    SpanRequest run = request;
    size_t structs_wanted = 0;
    Consignment surplus;
    {
      LockedList locked(*this, shard, kNoClass);
      PageStock& stock = locked.shard().stock;
      stock.AddStructs(delivery.structs);
      while (Span* span = delivery.spans.front()) {
        delivery.spans.Remove(span);
        span->SetShard(shard);
        stock.Put(span, source.map);
      }
      if (Span* span = stock.Take(request, source.map)) return span;
      run.extra = stock.ExtraFor(request);
      stock.GiveUpSurplus(surplus);
      structs_wanted = stock.StructsWanted();
    }
    source.pages.Free(surplus);
    if (!source.pages.Supply(run, structs_wanted, delivery)) return nullptr;
  }
}

void CentralTier::AddSpan(Span* span) {
  LockedList list(*this, span->shard(), span->size_class);
  list.shard().used.Add(span->size_class);
  list->AddSpan(span);
}

// Spans that empty together are often neighbours, so all join a stock before it gives any up.
void CentralTier::FreePages(SpanList& cleared) {
  Consignment surplus;
  while (Span* span = cleared.front()) {
    const uint8_t shard = span->shard();
    if (!UsesStock(shard, span->format)) {
      cleared.Remove(span);
      surplus.spans.PushBack(span);
      continue;
    }
    LockedList locked(*this, shard, kNoClass);
    PageStock& stock = locked.shard().stock;
    do {
      cleared.Remove(span);
      stock.Return(span, source.map);
      span = cleared.front();
    } while (span != nullptr && span->shard() == shard && UsesStock(shard, span->format) &&
             !stock.is_crowded());
    stock.GiveUpSurplus(surplus);
  }
  source.pages.Free(surplus);
}

}  // namespace safealloc
