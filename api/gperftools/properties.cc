#include "api/gperftools/properties.h"

#include <algorithm>
#include <array>

#include "allocator/heap/statistics.h"
#include "allocator/heap/upkeep.h"
#include "debug/options/option_spec.h"
#include "inspect/view/summary.h"
#include "runtime/base/heap_access.h"
#include "runtime/base/started.h"
#include "runtime/observers/heap_limit.h"

namespace safealloc::gperftools {
namespace {

constexpr std::string_view kCacheBudget = "tcmalloc.max_total_thread_cache_bytes";
constexpr std::string_view kDecommit = "tcmalloc.aggressive_memory_decommit";
constexpr std::string_view kHeapLimit = "tcmalloc.heap_limit_mb";

size_t CommittedBytes(const HeapStats& stats) {
  return stats.pages.in_use_bytes + stats.pages.dirty_bytes;
}

std::optional<size_t> FigureOf(const HeapStats& stats, std::string_view name) {
  const PageHeapStats& pages = stats.pages;
  if (name == "generic.current_allocated_bytes") return stats.allocated.bytes;
  if (name == "generic.heap_size") return stats.mapped_bytes();
  if (name == "generic.total_physical_bytes") return CommittedBytes(stats) + stats.metadata_bytes;

  constexpr std::string_view kOwnNames = "tcmalloc.";
  if (!name.starts_with(kOwnNames)) return std::nullopt;
  name.remove_prefix(kOwnNames.size());
  if (name == "central_cache_free_bytes") return stats.in_spans.bytes;
  if (name == "transfer_cache_free_bytes") return stats.in_transfer.bytes;
  if (name == "thread_cache_free_bytes") return stats.in_thread_caches.bytes;
  if (name == "current_total_thread_cache_bytes") return stats.in_thread_caches.bytes;
  if (name == "impl.thread_cache_count") return stats.thread_caches;
  if (name == "slack_bytes") return pages.dirty_bytes + pages.clean_bytes;
  if (name == "pageheap_free_bytes") return pages.dirty_bytes;
  if (name == "pageheap_unmapped_bytes") return pages.clean_bytes;
  if (name == "pageheap_committed_bytes") return CommittedBytes(stats);
  if (name == "pageheap_scavenge_count") return pages.release_count;
  if (name == "pageheap_decommit_count") return pages.release_count;
  if (name == "pageheap_total_decommit_bytes") return pages.total_released_bytes;
  if (name == "pageheap_reserve_count") return pages.map_count;
  if (name == "pageheap_total_reserve_bytes") return pages.total_mapped_bytes;
  return std::nullopt;
}

void SetAggressiveDecommit(bool on) {
  if (on == (ReleaseDelay() == 0)) return;
  const size_t usual =
      options().release_delay != 0 ? options().release_delay : DefaultOptions().release_delay;
  SetReleaseDelay(on ? 0 : usual);
}

void WriteBytesLine(TextWriter& out, char sign, size_t bytes, std::string_view meaning) {
  std::array<char, 24> buffer;
  TextWriter mebibytes(absl::MakeSpan(buffer));
  mebibytes << Fixed{static_cast<double>(bytes) / kMiB, 1};
  out << "MALLOC: " << sign << ' ' << Decimal{bytes, 12} << " (";
  out.Repeat(' ', 7 - static_cast<int>(mebibytes.text().size()));
  out << mebibytes.text() << " MiB) " << meaning << '\n';
}

void WriteCountLine(TextWriter& out, size_t count, std::string_view meaning) {
  out << "MALLOC:   " << Decimal{count, 12} << Padded{"", 14} << meaning << '\n';
}

}  // namespace

std::optional<size_t> ReadProperty(std::string_view name) {
  EnsureStarted();
  if (name == kCacheBudget) return ThreadCacheBudget().total;
  if (name == kDecommit) return ReleaseDelay() == 0 ? 1 : 0;
  if (name == kHeapLimit) return HeapLimit() / kMiB;
  return FigureOf(ReadHeapStats(), name);
}

bool WriteProperty(std::string_view name, size_t value) {
  EnsureStarted();
  if (name == kCacheBudget) {
    ThreadCacheBudget().SetBound(value);
  } else if (name == kDecommit) {
    SetAggressiveDecommit(value != 0);
  } else if (name == kHeapLimit && value <= SIZE_MAX / kMiB) {
    SetHeapLimit(value * kMiB);
  } else {
    return false;
  }
  return true;
}

void WriteStatsText(TextWriter& out) {
  constexpr std::string_view kRule = "------------------------------------------------\n";
  constexpr std::string_view kSumRule = "MALLOC:   ------------\n";
  EnsureStarted();
  const HeapStats stats = ReadHeapStats();
  const size_t physical = CommittedBytes(stats) + stats.metadata_bytes;
  // What no other line has, so that the lines add up: quarantined blocks and the ends of spans.
  const size_t listed = stats.allocated.bytes + stats.free_slot_bytes();
  const size_t rest = stats.pages.in_use_bytes - std::min(stats.pages.in_use_bytes, listed);
  out << kRule;
  WriteBytesLine(out, ' ', stats.allocated.bytes, "Bytes in use by application");
  WriteBytesLine(out, '+', stats.pages.dirty_bytes, "Bytes in page heap freelist");
  WriteBytesLine(out, '+', stats.in_spans.bytes, "Bytes in central cache freelist");
  WriteBytesLine(out, '+', stats.in_transfer.bytes, "Bytes in transfer cache freelist");
  WriteBytesLine(out, '+', stats.in_thread_caches.bytes, "Bytes in thread cache freelists");
  WriteBytesLine(out, '+', stats.metadata_bytes, "Bytes in malloc metadata");
  WriteBytesLine(out, '+', rest, "Bytes in quarantine and span padding");
  out << kSumRule;
  WriteBytesLine(out, '=', physical, "Actual memory used (physical + swap)");
  WriteBytesLine(out, '+', stats.pages.clean_bytes, "Bytes released to OS (aka unmapped)");
  out << kSumRule;
  WriteBytesLine(out, '=', physical + stats.pages.clean_bytes, "Virtual address space used");
  out << "MALLOC:\n";
  WriteCountLine(out, stats.pages.in_use_spans, "Spans in use");
  WriteCountLine(out, stats.thread_caches, "Thread heaps in use");
  WriteCountLine(out, kPageSize, "Tcmalloc page size");
  WriteSummary(stats, out << kRule);
}

}  // namespace safealloc::gperftools
