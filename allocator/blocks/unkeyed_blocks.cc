#include "allocator/blocks/unkeyed_blocks.h"

#include "allocator/blocks/large_blocks.h"
#include "allocator/blocks/live_block.h"
#include "allocator/heap/slot_supply.h"
#include "allocator/heap/upkeep.h"

namespace safealloc {
namespace {

// The key's page is resident anyway if the program has written to it.
bool IsWorthAKey(Heap& heap, const Span& span) {
  if ((LoadAt<uint64_t>(span.start()) | LoadAt<uint64_t>(span.start() + kKeyOffset)) != 0) {
    return true;
  }
  ThreadCache* cache = MakeThreadCache(heap, Need::kToFree);
  return cache != nullptr && cache->AdmitsUntouched(span.size_class);
}

}  // namespace

uintptr_t AllocateUnkeyed(Heap& heap, SizeClass size_class, const Placement& placement) {
  if (!heap.central.layouts[size_class].keys_late()) return 0;
  PendingErrors errors(placement.call);
  const Span* span = heap.central.NewUnkeyedSpan(this_thread.cache->shard(), size_class, errors);
  if (span == nullptr) return 0;
  if (placement.zero) ZeroLargeBlock(*span, span->start(), span->bytes());
  return span->start();
}

void ReleaseUnkeyed(Heap& heap, Span* span, Call call) {
  const uintptr_t block = span->start();
  const SizeClass size_class = span->size_class;
  // A buffer that grows passes through each class once, and would leave a block in every bin.
  const bool is_outgrown = call.function == Function::kRealloc && span->bytes() > 32 * kKiB;
  const bool keeps = !is_outgrown && IsWorthAKey(heap, *span);
  if (!ClaimSpan(*span, SpanState::kSlots, block, call)) return;
  if (keeps) {
    heap.source().KeyLate(span, heap.central.layouts[size_class]);
    span->Become(SpanState::kSlots);
    return PutSlot(heap, size_class, block, call);
  }
  heap.central.DeleteUnkeyedSpan(span);
  DoUpkeepIfDue(heap);
}

}  // namespace safealloc
