#include "inspect/this_process/own_descriptor.h"

#include <bit>
#include <cstddef>
#include <utility>

#include "allocator/blocks/exempt_blocks.h"
#include "allocator/heap/heap.h"
#include "debug/base/version.h"
#include "debug/options/option_help.h"
#include "debug/report/report.h"
#include "debug/stacks/stack_store.h"
#include "inspect/view/heap_block.h"
#include "platform/base/store_order.h"
#include "platform/memory/memory.h"
#include "platform/memory/metadata_memory.h"

namespace safealloc {
namespace {

// The formats that the descriptor does not describe. A change to one needs a new
// kDescriptorVersion, and a reader for the old.
static_assert(sizeof(BlockRecord) == 24 && sizeof(StackRecord) == 8 && kStackIdUnit == 8);
static_assert(sizeof(MetadataList) == 4088 && kKeyOffset == 8);
static_assert(sizeof(Error) == 696 && sizeof(ErrorHistory) == 17672);
static_assert(offsetof(Error, libc_call) == 608);
static_assert(ExemptBlocks::kLeafShift == 30 && ExemptBlocks::kBytesPerBit == 16);
static_assert(kMaxSlotsPerSpan == SlotBits::kCount);

// The magic puts it among the initialised data, where a reader looks first.
alignas(kDescriptorAlignment) constinit HeapDescriptor own_descriptor = {.magic = kDescriptorMagic};

HeapDescriptor::Patterns PatternsOf(const Checks& checks) {
  return {.free_fill_limit = checks.free_fill.limit,
          .free_fill_whole_up_to = checks.free_fill.whole_up_to,
          .front_guard_size = checks.front_guard.size,
          .rear_guard_size = checks.rear_guard.size,
          .allocation_frames = checks.allocation_frames,
          .level = static_cast<uint8_t>(checks.level),
          .instrument_blocks = checks.instrument_blocks,
          .verify_freed_fill = checks.verify_freed_fill,
          .free_fill_byte = checks.free_fill.byte,
          .front_guard_byte = checks.front_guard.byte,
          .front_guard_has_canary = checks.front_guard.has_canary,
          .rear_guard_byte = checks.rear_guard.byte,
          .rear_guard_has_canary = checks.rear_guard.has_canary,
          .fills_allocations = checks.allocation_fill.limit != 0,
          .allocation_fill_byte = checks.allocation_fill.byte};
}

HeapDescriptor::Control ControlOf(const FastPathLimits& limits) {
  constexpr size_t kReasonByte = 3;
  static_assert(static_cast<uint32_t>(SlowPathReason::kControl) == 1U << 8 * kReasonByte &&
                std::endian::native == std::endian::little);
  return {.version = kControlVersion,
          .mailbox_at = AddressOf(&own_mailbox),
          .limits_at = AddressOf(&limits.plain_sizes),
          .limits_size = AddressOf(&limits.reasons) - AddressOf(&limits.plain_sizes),
          .reason_at = AddressOf(&limits.reasons) + kReasonByte};
}

}  // namespace

constinit ControlMailbox own_mailbox;

#define FIELD(type, member) \
  Field { offsetof(type, member), sizeof(decltype(std::declval<type>().member)) }

struct LayoutAccess {
  // NOLINTBEGIN(bugprone-sizeof-expression): some fields are pointers.
  static void DescribeSpans(Heap& heap, HeapDescriptor& out) ABSL_NO_THREAD_SAFETY_ANALYSIS {
    out.chunks = {.first_at = AddressOf(&heap.pages().pool_.chunks_),
                  .header_size = sizeof(SpanChunk),
                  .next = FIELD(SpanChunk, next),
                  .used = FIELD(SpanChunk, used)};
    out.spans = {.size = sizeof(Span),
                 .free_bits_offset = offsetof(Span, free_slots),
                 .first_page = FIELD(Span, first),
                 .pages = FIELD(Span, pages),
                 .state = FIELD(Span, state),
                 .format = FIELD(Span, format),
                 .size_class = FIELD(Span, size_class),
                 .contents = FIELD(Span, contents),
                 .records = FIELD(Span, records),
                 .slot_size = FIELD(Span, slot_size),
                 .first_slot = FIELD(Span, first_slot),
                 .slot_count = FIELD(Span, slot_count),
                 .stamped_count = FIELD(Span, stamped_count),
                 .free_count = FIELD(Span, free_count),
                 .fenced = FIELD(Span, fenced),
                 .fenced_rear_guard = FIELD(Span, fenced_rear_guard)};
    out.pages = {.at = AddressOf(&heap.pages()),
                 .size = sizeof(PageHeap),
                 .lock = FIELD(PageHeap, lock_),
                 .peak_in_use_bytes = FIELD(PageHeap, totals_.peak_in_use_bytes)};
  }

  static void DescribeLists(Heap& heap, HeapDescriptor& out) ABSL_NO_THREAD_SAFETY_ANALYSIS {
    out.classes = {.at = AddressOf(heap.central.layouts.data()),
                   .size = sizeof(ClassLayout),
                   .secret = FIELD(ClassLayout, secret),
                   .slot_size = FIELD(ClassLayout, slot_size)};
    out.shards = {.table_at = AddressOf(heap.central.shards_.data()),
                  .count = kShardCount,
                  .lists_offset = offsetof(CentralShard, lists),
                  .lock = FIELD(CentralShard, lock),
                  .of_span = FIELD(Span, shard_index),
                  .quarantine_count = QuarantineShards::kCount};
    out.central = {.size = sizeof(CentralFreeList),
                   .transfers = FIELD(CentralFreeList, transfers_),
                   .transfer_count = FIELD(CentralFreeList, transfer_count_)};
    out.caches = {.first_at = AddressOf(&heap.registry.first_),
                  .size = sizeof(ThreadCache),
                  .bin_stride = sizeof(Bin),
                  .reclaimed_stride = sizeof(BinSizing),
                  .next = FIELD(ThreadCache, next_),
                  .thread_id = FIELD(ThreadCache, thread_id_),
                  .slots = Within(FIELD(ThreadCache, bins_), FIELD(Bin, slots)),
                  .count = Within(FIELD(ThreadCache, bins_), FIELD(Bin, count)),
                  .reclaimed = Within(FIELD(ThreadCache, sizing_), FIELD(BinSizing, first))};
    out.quarantine = {.at = AddressOf(heap.quarantine.shards_.data()),
                      .size = sizeof(Quarantine),
                      .entry_size = sizeof(Quarantine::Entry),
                      .lock = FIELD(Quarantine, lock_),
                      .entries = FIELD(Quarantine, ring_),
                      .capacity = FIELD(Quarantine, capacity_),
                      .oldest = FIELD(Quarantine, oldest_),
                      .count = FIELD(Quarantine, held_.blocks),
                      .entry_slot = FIELD(Quarantine::Entry, slot)};
  }
  // NOLINTEND(bugprone-sizeof-expression)

  static Field Within(Field outer, Field inner) {
    return {outer.offset + inner.offset, inner.size};
  }
};

#undef FIELD

void PublishDescriptor(Heap& heap, const Checks& checks) {
  HeapDescriptor& out = own_descriptor;
  out.version = kDescriptorVersion;
  out.size = sizeof(HeapDescriptor);
  TextWriter(absl::MakeSpan(out.library_version)) << kVersion;
  out.page_shift = kPageShift;
  out.class_count = kSizeClassCount;
  out.os_page_size = OsPageSize();
  out.heap_at = AddressOf(&heap);
  out.heap_size = sizeof(heap);
  out.patterns = PatternsOf(checks);
  LayoutAccess::DescribeSpans(heap, out);
  LayoutAccess::DescribeLists(heap, out);
  out.error_history_at = AddressOf(&GetErrorHistory());
  out.stack_base_at = AddressOf(&GetStackStore().base);
  out.stack_used_at = AddressOf(&GetStackStore().used);
  out.metadata_list_at = AddressOf(&MetadataMappings());
  out.exempt_blocks_at = AddressOf(&exempt_blocks);
  out.control = ControlOf(heap.fast_paths);
  TextWriter given(absl::MakeSpan(out.options));
  WriteGivenOptions(given, options());
  OrderStores();
  out.own_address = AddressOf(&out);
}

const HeapDescriptor& OwnDescriptor() { return own_descriptor; }

}  // namespace safealloc
