#include "inspect/view/summary.h"

#include <algorithm>
#include <string_view>

#include "debug/report/error_words.h"

namespace safealloc {
namespace {

// Goes up when a field changes its meaning, not when one is added.
constexpr int kJsonVersion = 1;

TextWriter& Row(TextWriter& out, std::string_view label, size_t bytes) {
  return out << "  " << Padded{label, 24} << Decimal{bytes, 14} << " bytes";
}

void Row(TextWriter& out, std::string_view label, const Amount& amount) {
  Row(out, label, amount.bytes) << " in " << Count{amount.blocks, "block"} << '\n';
}

TextWriter& Key(TextWriter& out, std::string_view name) { return out << ",\"" << name << "\":"; }

void Member(TextWriter& out, std::string_view name, const Amount& amount) {
  Key(out, name) << R"({"blocks":)" << amount.blocks << R"(,"bytes":)" << amount.bytes << '}';
}

}  // namespace

double Fragmentation(const HeapStats& stats) {
  const size_t occupied = stats.allocated.bytes + stats.quarantined.bytes;
  if (occupied >= stats.pages.in_use_bytes) return 0;
  return 1 - static_cast<double>(occupied) / static_cast<double>(stats.pages.in_use_bytes);
}

size_t LargestFreeBlock(const HeapStats& stats) {
  size_t largest = stats.pages.largest_free_bytes;
  for (SizeClass size_class = 1; size_class <= kSlotSizeCount; ++size_class) {
    if (stats.by_class[size_class].free_slots == 0) continue;
    largest = std::max<size_t>(largest, SlotSize(size_class));
  }
  return largest;
}

void WriteSummary(const HeapStats& stats, TextWriter& out) {
  out << "safealloc: heap statistics\n";
  Row(out, "allocated", stats.allocated);
  Row(out, "quarantined", stats.quarantined);
  Row(out, "free in thread caches", stats.in_thread_caches);
  Row(out, "free in transfer", stats.in_transfer);
  Row(out, "free in spans", stats.in_spans);
  Row(out, "free pages, resident", stats.pages.dirty_bytes) << '\n';
  Row(out, "free pages, not resident", stats.pages.clean_bytes) << '\n';
  Row(out, "largest free block", LargestFreeBlock(stats)) << '\n';
  Row(out, "pages in use", stats.pages.in_use_bytes)
      << " in " << Count{stats.pages.in_use_spans, "span"} << ", "
      << Fixed{100 * Fragmentation(stats)} << "% fragmentation\n";
  Row(out, "pages in use at the peak", stats.pages.peak_in_use_bytes) << '\n';
  Row(out, "address space", stats.mapped_bytes()) << '\n';
  Row(out, "metadata address space", stats.metadata_bytes) << '\n';
}

void WriteStatistics(const HeapStats& stats, absl::Span<const CacheSummary> caches,
                     TextWriter& out) {
  WriteSummary(stats, out);
  out << "\n  size class   used blocks    used bytes   free blocks    free bytes\n";
  for (SizeClass size_class = 1; size_class <= kSlotSizeCount; ++size_class) {
    const SlotSizeStats& row = stats.by_class[size_class];
    if (row.slots == 0) continue;
    const size_t size = SlotSize(size_class);
    out << Decimal{size, 12} << Decimal{row.used_slots(), 14}
        << Decimal{row.used_slots() * size, 14} << Decimal{row.free_slots, 14}
        << Decimal{row.free_slots * size, 14} << '\n';
  }
  out << "       large" << Decimal{stats.large.blocks, 14} << Decimal{stats.large.bytes, 14}
      << '\n';
  if (caches.empty()) return;
  out << "\n      thread cached blocks  cached bytes\n";
  for (const CacheSummary& cache : caches) {
    if (cache.thread_id == 0) {
      out << "       ended";
    } else {
      out << Decimal{cache.thread_id, 12};
    }
    out << Decimal{cache.blocks, 14} << Decimal{cache.bytes, 14} << '\n';
  }
}

void WriteStatisticsJson(const HeapStats& stats, absl::Span<const CacheSummary> caches,
                         TextWriter& out) {
  out << R"({"version":)" << kJsonVersion;
  Member(out, "allocated", stats.allocated);
  Member(out, "quarantined", stats.quarantined);
  Member(out, "large", stats.large);
  Member(out, "free_in_thread_caches", stats.in_thread_caches);
  Member(out, "free_in_transfer", stats.in_transfer);
  Member(out, "free_in_spans", stats.in_spans);
  Key(out, "free_resident_page_bytes") << stats.pages.dirty_bytes;
  Key(out, "free_released_page_bytes") << stats.pages.clean_bytes;
  Key(out, "largest_free_block") << LargestFreeBlock(stats);
  Key(out, "used_spans") << stats.pages.in_use_spans;
  Key(out, "free_spans") << stats.pages.free_spans;
  Key(out, "used_page_bytes") << stats.pages.in_use_bytes;
  Key(out, "peak_used_page_bytes") << stats.pages.peak_in_use_bytes;
  Key(out, "mapped_bytes") << stats.mapped_bytes();
  Key(out, "metadata_bytes") << stats.metadata_bytes;
  Key(out, "fragmentation") << Fixed{Fragmentation(stats), 4};

  Key(out, "size_classes") << '[';
  std::string_view separator;
  for (SizeClass size_class = 1; size_class <= kSlotSizeCount; ++size_class) {
    const SlotSizeStats& row = stats.by_class[size_class];
    if (row.slots == 0) continue;
    out << separator << R"({"size":)" << SlotSize(size_class);
    Key(out, "used_blocks") << row.used_slots();
    Key(out, "free_blocks") << row.free_slots << '}';
    separator = ",";
  }
  Key(out << ']', "thread_caches") << '[';
  for (const CacheSummary& cache : caches) {
    out << (&cache == caches.begin() ? "" : ",") << R"({"thread":)" << cache.thread_id;
    Key(out, "blocks") << cache.blocks;
    Key(out, "bytes") << cache.bytes << '}';
  }
  out << "]}";
}

void WriteBlockLine(const HeapBlock& block, TextWriter& out) {
  const BlockFacts& facts = block.facts;
  out << Address{facts.address} << Decimal{facts.size, 12} << ' ' << PlaceName(block.place);
  if (block.cache_thread != 0) out << " of thread " << block.cache_thread;
  if (facts.family != Family::kUnknown) out << ", from " << FamilyName(facts.family);
  if (facts.allocating_thread != 0) out << " in thread " << facts.allocating_thread;
  if (facts.freeing_thread != 0) out << ", freed in thread " << facts.freeing_thread;
  out << '\n';
}

}  // namespace safealloc
