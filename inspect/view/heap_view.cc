#include "inspect/view/heap_view.h"

#include <algorithm>
#include <bit>

#include "debug/blocks/canary_block.h"
#include "debug/blocks/patterns.h"
#include "debug/stacks/stack_store.h"
#include "platform/memory/metadata_memory.h"

namespace safealloc {
namespace {

constexpr size_t kKeyEnd = kKeyOffset + sizeof(uint64_t);

}  // namespace

std::string_view PlaceName(BlockPlace place) {
  constexpr std::array<std::string_view, 7> kNames = {
      "live", "quarantined", "thread-cache", "transfer", "span", "in-flight", "unknown"};
  return kNames[static_cast<size_t>(place)];
}

HeapView::HeapView(const MemoryReader& memory, const HeapDescriptor& descriptor)
    : memory_(memory), descriptor_(descriptor), checks_(ChecksOf(descriptor)) {
  ReadSpans();
  IndexSpans();
  ReadLists();
}

bool HeapView::complete() const {
  return spans_.complete() && span_ends_.complete() && recent_by_page_.complete() &&
         listings_.complete() && caches_.complete() && flaws_.complete();
}

BlockRef HeapView::Find(uintptr_t address) const {
  const HeapSpan* span = SpanAt(address);
  if (span == nullptr || span->block_count == 0) return {};
  if (span->format == BlockFormat::kCanary) address += kCanaryHeaderSize;
  const size_t index = (address - span->first_slot) / span->slot_size;
  return index < span->block_count ? BlockRef{span, index} : BlockRef{};
}

BlockRef HeapView::Numbered(size_t number) const {
  const HeapSpan* span = std::partition_point(spans_.begin(), spans_.end(), [=](const HeapSpan& s) {
    return s.first_number + s.block_count <= number;
  });
  return span == spans_.end() ? BlockRef{} : BlockRef{span, number - span->first_number};
}

HeapBlock HeapView::Read(BlockRef position) const {
  const HeapSpan& span = *position.span;
  HeapBlock block = {.number = position.number(),
                     .slot = span.SlotAddress(position.index),
                     .slot_size = span.slot_size,
                     .fenced = span.fenced};
  block.facts = {.address = block.slot, .size = span.slot_size};
  if (span.format == BlockFormat::kCanary) block.facts.size -= kCanaryOverhead;
  if (span.free_in_span.Has(position.index)) {
    block.place = BlockPlace::kSpan;
  } else if (span.listed.Has(position.index)) {
    const Listing& listing = ListingsOf(block.slot).front();
    block.place = listing.place;
    block.cache_thread = listing.thread_id;
  }

  if (span.has_records()) {
    ReadInstrumentedBlock(position, block);
  } else if (block.place == BlockPlace::kUnknown) {
    ReadFastBlock(span, block);
  }
  block.facts.freed = !block.live() && block.place != BlockPlace::kUnknown;
  const bool whole_slot = checks_.level == Level::kBasic && !checks_.instrument_blocks &&
                          span.format == BlockFormat::kInstrumented && !span.fenced;
  block.usable_size =
      whole_slot ? block.slot + block.slot_size - block.facts.address : block.facts.size;
  return block;
}

const uint8_t* HeapView::ViewOfBlock(const HeapBlock& block, uintptr_t address, size_t size) const {
  if (block.fenced && !block.live()) return nullptr;
  const size_t page_size = descriptor_.os_page_size;
  const bool may_be_protected =
      block.slot_size >= page_size && IsAligned(block.facts.address, page_size);
  return may_be_protected ? memory_.CautiousView(address, size) : memory_.View(address, size);
}

void HeapView::ReadFastBlock(const HeapSpan& span, HeapBlock& block) const {
  if (span.state == SpanState::kLarge) {
    block.place = BlockPlace::kLive;
    return;
  }
  const size_t lead = span.format == BlockFormat::kCanary ? kCanaryHeaderSize : 0;
  const uint8_t* bytes = ViewOfBlock(block, block.slot - lead, lead + kKeyEnd);
  if (bytes == nullptr) {
    if (memory_.is_local()) block.place = BlockPlace::kLive;  // The program has protected it.
    return;
  }
  const uint64_t key = FreeKey(block.slot, span.secret);
  if (span.format == BlockFormat::kCanary) {
    block.facts = CanaryBlockFacts(bytes, block.slot, span.slot_size, key);
  } else {
    block.may_be_free = LoadAt<uint64_t>(AddressOf(bytes) + kKeyOffset) == key;
    // A live block may hold any bytes, so the key counts only where the lists cannot be trusted.
    block.facts.freed = block.may_be_free && (has_stray_listing_ || gaps_ != 0);
  }
  block.place = block.facts.freed ? BlockPlace::kInFlight : BlockPlace::kLive;
}

void HeapView::ReadInstrumentedBlock(BlockRef position, HeapBlock& block) const {
  if (position.span->records == nullptr) return;
  const auto record =
      LoadAt<BlockRecord>(AddressOf(position.span->records) + position.index * sizeof(BlockRecord));
  const BlockShape shape = record.shape();
  const bool listed = block.place != BlockPlace::kUnknown;
  // The guards of a fenced block give way to its closed pages.
  const size_t front = block.fenced ? 0 : checks_.front_guard.size;
  const size_t rear = block.fenced ? 0 : checks_.rear_guard.size;
  // A large block that is growing can be ahead of the span's size as it was read.
  const bool fits = shape.offset >= front && shape.offset + shape.size + rear <= block.slot_size;
  if (shape.state == BlockState::kUnused || !fits) {
    if (!listed) block.place = BlockPlace::kInFlight;
    return;
  }
  block.facts = record.Facts(block.slot);
  block.sampled = shape.sampled;
  block.filled = shape.filled;
  if (listed) return;
  block.place = shape.state == BlockState::kLive          ? BlockPlace::kLive
                : shape.state == BlockState::kQuarantined ? BlockPlace::kQuarantined
                : block.fenced                            ? BlockPlace::kSpan
                                                          : BlockPlace::kInFlight;
}

absl::Span<const uintptr_t> HeapView::Frames(StackId id) const {
  const uint64_t base = memory_.Read<uint64_t>(descriptor_.stack_base_at).value_or(0);
  const uint64_t used = memory_.Read<uint64_t>(descriptor_.stack_used_at).value_or(0);
  const uint64_t offset = static_cast<uint64_t>(id) * kStackIdUnit;
  if (id == StackId::kNone || base == 0 || offset >= used) return {};
  const size_t count = memory_.Read<StackRecord>(base + offset).value_or(StackRecord{}).frame_count;
  const uint8_t* frames =
      memory_.View(base + offset + sizeof(StackRecord), count * sizeof(uintptr_t));
  if (frames == nullptr || count > kMaxStackFrames ||
      !IsAligned(AddressOf(frames), alignof(uintptr_t))) {
    return {};
  }
  return {PointerTo<const uintptr_t>(AddressOf(frames)), count};
}

void HeapView::ForEachMetadataMapping(absl::FunctionRef<void(uintptr_t, size_t)> visit) const {
  constexpr size_t kMaxListPages = 1024;
  uintptr_t page = descriptor_.metadata_list_at;
  for (size_t pages = 0; page != 0 && pages < kMaxListPages; ++pages) {
    const uintptr_t bytes = AddressOf(memory_.View(page, sizeof(MetadataList)));
    if (bytes == 0) return;
    for (size_t offset = offsetof(MetadataList, entries); offset < sizeof(MetadataList);
         offset += sizeof(MetadataList::Entry)) {
      const auto [start, size] = LoadAt<std::array<uint64_t, 2>>(bytes + offset);
      if (size != 0) visit(start, size);
    }
    page = LoadAt<uintptr_t>(bytes + offsetof(MetadataList, next));
  }
}

bool HeapView::WasBusy(uintptr_t address, Field lock) const {
  if (memory_.is_local()) return false;
  const uint8_t* bytes = memory_.View(address, size_t{lock.offset} + lock.size);
  return bytes == nullptr || lock.In(bytes) != 0;
}

const uint8_t* HeapView::ViewMetadata(uintptr_t address, size_t count, size_t size) {
  const uint8_t* bytes =
      count <= memory_.total_bytes() / size ? memory_.View(address, count * size) : nullptr;
  if (bytes == nullptr) ++gaps_;
  return bytes;
}

uint64_t HeapView::ClassField(size_t size_class, Field field) {
  const HeapDescriptor::Classes& classes = descriptor_.classes;
  const uint8_t* bytes = ViewMetadata(classes.at + size_class * classes.size, classes.size);
  return bytes == nullptr ? 0 : field.In(bytes);
}

void HeapView::ForEachLinked(uintptr_t first_at, size_t size, Field next,
                             absl::FunctionRef<void(uintptr_t, const uint8_t*)> visit) {
  const uint8_t* first = ViewMetadata(first_at, sizeof(uintptr_t));
  if (first == nullptr) return;
  // A loop is found first, by Brent's method, so that no element is visited twice.
  size_t length = 0;
  uintptr_t marker = 0;
  for (auto address = LoadAt<uintptr_t>(AddressOf(first)); address != 0; ++length) {
    if (address == marker || length > memory_.total_bytes() / size) {
      flaws_.Add({address, "a list of the allocator's own structures runs in a circle"});
      ++gaps_;
      return;
    }
    if (std::has_single_bit(length)) marker = address;
    const uint8_t* bytes = ViewMetadata(address, size);
    if (bytes == nullptr) break;
    address = next.In(bytes);
  }
  for (auto address = LoadAt<uintptr_t>(AddressOf(first)); length > 0; --length) {
    const uint8_t* bytes = memory_.View(address, size);
    visit(address, bytes);
    address = next.In(bytes);
  }
}

}  // namespace safealloc
