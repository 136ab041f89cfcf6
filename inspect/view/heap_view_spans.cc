// The part of HeapView that reads spans.
#include <algorithm>
#include <bit>

#include "debug/blocks/canary_block.h"
#include "inspect/view/heap_view.h"

namespace safealloc {
namespace {

// No address space is larger, and sums of such numbers cannot overflow.
constexpr int kMaxAddressBits = 57;

}  // namespace

void HeapView::ReadSpans() {
  const HeapDescriptor::Chunks& chunks = descriptor_.chunks;
  const size_t span_size = descriptor_.spans.size;
  size_t budget = memory_.total_bytes() / span_size;
  // An image's counts are not to be trusted with an allocation.
  if (memory_.is_local()) {
    size_t total = 0;
    ForEachLinked(chunks.first_at, chunks.header_size, chunks.next,
                  [&](uintptr_t, const uint8_t* header) { total += chunks.used.In(header); });
    spans_.Reserve(total);
  }
  ForEachLinked(chunks.first_at, chunks.header_size, chunks.next,
                [&](uintptr_t chunk, const uint8_t* header) {
                  const size_t count = chunks.used.In(header);
                  const uintptr_t first = chunk + chunks.header_size;
                  const uint8_t* bytes = ViewMetadata(first, count, span_size);
                  if (bytes == nullptr || count > budget) return;
                  budget -= count;
                  for (size_t i = 0; i < count; ++i) {
                    AddSpan(first + i * span_size, bytes + i * span_size);
                  }
                });
}

void HeapView::AddSpan(uintptr_t address, const uint8_t* bytes) {
  const HeapDescriptor::Spans& fields = descriptor_.spans;
  const uint64_t state = fields.state.In(bytes);
  if (state == static_cast<uint64_t>(SpanState::kSpare)) return;
  const uint64_t first_page = fields.first_page.In(bytes);
  const uint64_t pages = fields.pages.In(bytes);
  const uint64_t page_limit = uint64_t{1} << (kMaxAddressBits - descriptor_.page_shift);
  HeapSpan span = {.start = first_page << descriptor_.page_shift,
                   .bytes = pages << descriptor_.page_shift,
                   .struct_address = address,
                   .state = static_cast<SpanState>(state),
                   .contents = static_cast<Contents>(fields.contents.In(bytes))};
  if (span.state <= SpanState::kLarge && first_page != 0 && first_page < page_limit && pages != 0 &&
      pages < page_limit && (!span.in_use() || ReadSlots(bytes, span))) {
    spans_.Add(span);
  } else if (span.state != SpanState::kInTransit &&
             !(span.is_free() && WasBusy(descriptor_.pages.at, descriptor_.pages.lock))) {
    flaws_.Add({address, "the description of a span is damaged"});
  }
}

// False when the span's fields contradict each other.
bool HeapView::ReadSlots(const uint8_t* bytes, HeapSpan& span) {
  const HeapDescriptor::Spans& fields = descriptor_.spans;
  span.format = static_cast<BlockFormat>(fields.format.In(bytes));
  if (span.format > kLastBlockFormat) return false;
  if (span.state == SpanState::kLarge) {
    if (span.format == BlockFormat::kCanary) return false;
    span.slot_count = span.block_count = 1;
    span.first_slot = span.start;
    span.slot_size = span.bytes;
  } else {
    span.size_class = static_cast<uint8_t>(fields.size_class.In(bytes));
    span.shard = static_cast<uint8_t>(descriptor_.shards.of_span.In(bytes));
    span.slot_count = static_cast<uint32_t>(fields.slot_count.In(bytes));
    span.block_count = static_cast<uint32_t>(fields.stamped_count.In(bytes));
    span.free_count = static_cast<uint32_t>(fields.free_count.In(bytes));
    span.slot_size = static_cast<uint32_t>(fields.slot_size.In(bytes));
    span.free_in_span = LoadAt<SlotBits>(AddressOf(bytes) + fields.free_bits_offset);
    const size_t offset = static_cast<uint32_t>(fields.first_slot.In(bytes));
    const size_t lead = span.format == BlockFormat::kCanary ? kCanaryHeaderSize : 0;
    span.first_slot = span.start + offset;
    if (span.size_class >= descriptor_.class_count || span.slot_count > SlotBits::kCount ||
        span.block_count > span.slot_count || span.slot_size < kMinAlignment + lead ||
        offset < lead || offset - lead + span.slot_count * span.slot_size > span.bytes) {
      return false;
    }
  }
  span.secret = ClassField(span.size_class, descriptor_.classes.secret);
  if (span.has_records()) {
    const uintptr_t records = fields.records.In(bytes);
    // Only a span that its owner is giving up has none.
    if (records == 0) {
      span = {span.start, span.bytes, span.struct_address, SpanState::kInTransit};
    } else {
      span.records = ViewMetadata(records, span.slot_count, sizeof(BlockRecord));
      if (span.state == SpanState::kLarge) ReadFence(bytes, span);
    }
  }
  return true;
}

void HeapView::ReadFence(const uint8_t* bytes, HeapSpan& span) const {
  span.fenced = descriptor_.spans.fenced.In(bytes) != 0;
  if (!span.fenced || span.records == nullptr) return;
  // A slot is opened ahead of its use, and has no block until its record says so.
  if (LoadAt<BlockRecord>(AddressOf(span.records)).shape().state == BlockState::kUnused) {
    span.block_count = 0;
  }
  span.fenced_rear_guard = static_cast<uint16_t>(descriptor_.spans.fenced_rear_guard.In(bytes));
}

void HeapView::IndexSpans() {
  // Of two that start together, one in use comes first and is kept.
  std::sort(spans_.begin(), spans_.end(), [](const HeapSpan& a, const HeapSpan& b) {
    return a.start != b.start ? a.start < b.start : a.state > b.state;
  });
  const bool being_cut = WasBusy(descriptor_.pages.at, descriptor_.pages.lock);
  size_t kept = 0;
  for (const HeapSpan& span : spans_) {
    if (kept != 0 && span.start < spans_[kept - 1].end()) {
      HeapSpan& earlier = spans_[kept - 1];
      // The addresses of a span in transit may already be unmapped, and mapped again for another.
      if (!being_cut && span.state != SpanState::kInTransit &&
          earlier.state != SpanState::kInTransit) {
        flaws_.Add({span.start, "two spans claim the same pages"});
      }
      if (earlier.state == SpanState::kSlots || !span.in_use() || earlier.start == span.start) {
        continue;
      }
      earlier.bytes = span.start - earlier.start;
      if (earlier.state == SpanState::kLarge) earlier.slot_size = earlier.bytes;
    }
    spans_[kept++] = span;
  }
  spans_.Truncate(kept);
  if (spans_.empty()) return;

  span_ends_.Reserve(kept);
  for (HeapSpan& span : spans_) {
    span.first_number = block_count_;
    block_count_ += span.block_count;
    span_ends_.Add(span.end());
  }
  const size_t guesses = std::bit_ceil(8 * kept);
  recent_by_page_.Reserve(guesses);
  for (size_t i = 0; i < guesses; ++i) recent_by_page_.Add(0);
  if (!complete()) return;
  lowest_ = spans_[0].start;
  extent_ = spans_[kept - 1].end() - lowest_;
}

const HeapSpan* HeapView::SearchSpans(uintptr_t address) const {
  uint32_t& guess = GuessFor(address);
  if (spans_[guess].Contains(address)) return &spans_[guess];
  const auto index = static_cast<uint32_t>(
      std::upper_bound(span_ends_.begin(), span_ends_.end(), address) - span_ends_.begin());
  if (!spans_[index].Contains(address)) return nullptr;
  guess = index;
  return &spans_[index];
}

}  // namespace safealloc
