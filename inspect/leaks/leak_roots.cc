#include "inspect/leaks/leak_roots.h"

#include <algorithm>

#include "debug/report/reported_error.h"
#include "inspect/leaks/leak_thread_stacks.h"
#include "platform/memory/mapped_vector.h"

namespace safealloc {
namespace {

using RangeVisitor = absl::FunctionRef<void(AddressRange)>;

// Ranges that hold no root.
class Gaps {
 public:
  void Add(AddressRange range) {
    if (range.start < range.end) ranges_.Add(range);
  }

  // Sorts and joins them.
  void Settle() {
    std::ranges::sort(ranges_, {}, &AddressRange::start);
    size_t kept = 0;
    for (const AddressRange& range : ranges_) {
      if (kept != 0 && range.start <= ranges_[kept - 1].end) {
        ranges_[kept - 1].end = std::max(ranges_[kept - 1].end, range.end);
      } else {
        ranges_[kept++] = range;
      }
    }
    ranges_.Truncate(kept);
  }

  void ForEachRest(AddressRange range, RangeVisitor visit) const {
    const AddressRange* gap =
        std::ranges::upper_bound(ranges_, range.start, {}, &AddressRange::end);
    for (; gap != ranges_.end() && gap->start < range.end; ++gap) {
      if (range.start < gap->start) visit({range.start, gap->start});
      range.start = gap->end;
    }
    if (range.start < range.end) visit(range);
  }

  bool complete() const { return ranges_.complete(); }

 private:
  MappedVector<AddressRange> ranges_;
};

// A span in transit stays among the roots: it may hold a block that is being moved.
void ForEachRestOfHeap(const HeapView& view, AddressRange range, RangeVisitor visit) {
  const absl::Span<const HeapSpan> spans = view.spans();
  const HeapSpan* span = std::ranges::upper_bound(spans, range.start, {}, &HeapSpan::end);
  for (; span != spans.end() && span->start < range.end; ++span) {
    if (!span->in_use() && !span->is_free()) continue;
    if (range.start < span->start) visit({range.start, span->start});
    range.start = span->end();
  }
  if (range.start < range.end) visit(range);
}

void AddLibraryData(const HeapView& view, Gaps& gaps) {
  const HeapDescriptor& descriptor = view.descriptor();
  gaps.Add({descriptor.heap_at, descriptor.heap_at + descriptor.heap_size});
  gaps.Add({descriptor.error_history_at, descriptor.error_history_at + sizeof(ErrorHistory)});
  view.ForEachMetadataMapping([&](uintptr_t start, size_t bytes) {
    gaps.Add({start, start + bytes});
  });
}

// What lies below a stack pointer is unused only if the frames above it lead all the way to the
// first. Otherwise the thread may be on a fiber or a signal stack that is a part of an outer frame.
void AddUnusedPart(const Roots& roots, AddressRange stack, uintptr_t first_frame, Gaps& gaps) {
  uintptr_t lowest = UINTPTR_MAX;
  bool is_whole = false;
  for (const FrameChain& chain : roots.chains) {
    if (!stack.Contains(chain.low)) continue;
    lowest = std::min(lowest, chain.low);
    is_whole |= chain.top >= first_frame && stack.Contains(chain.top);
  }
  if (is_whole) gaps.Add({stack.start, lowest});
}

// libc keeps an ended thread's stack for the next one, with its table of TLS blocks.
void AddEndedStack(const HeapView& view, const ThreadStack& thread, Gaps& gaps) {
  uintptr_t from = thread.stack.start;
  const AddressRange near = {std::max(thread.descriptor.start, from),
                             std::min(thread.descriptor.end, thread.stack.end)};
  const uintptr_t words = AddressOf(view.memory().CautiousView(near.start, near.end - near.start));
  if (words == 0) return;
  for (uintptr_t at = near.start; at + sizeof(uintptr_t) <= near.end; at += sizeof(uintptr_t)) {
    const uintptr_t table = LoadAt<uintptr_t>(words + (at - near.start)) - kTlsTableOffset;
    const BlockRef block = view.Find(table);
    if (thread.result.Contains(at) || (block && view.Read(block).facts.address == table)) {
      gaps.Add({from, at});
      from = at + sizeof(uintptr_t);
    }
  }
  gaps.Add({from, thread.stack.end});
}

size_t ForEachPartOutside(const HeapView& view, const Roots& roots, const Gaps& gaps,
                          PartVisitor visit) {
  size_t unread = 0;
  for (const AddressRange& mapping : roots.mappings) {
    gaps.ForEachRest(mapping, [&](AddressRange rest) {
      ForEachRestOfHeap(
          view, rest, [&](AddressRange root) { unread += ForEachPart(view, roots, root, visit); });
    });
  }
  return unread;
}

}  // namespace

size_t ForEachPart(const HeapView& view, const Roots& roots, AddressRange range,
                   PartVisitor visit) {
  if (roots.reader != nullptr) return roots.reader->ForEachPart(range, visit);
  return view.memory().ForEachPart(range.start, range.end - range.start, visit);
}

RootCoverage ForEachRootPart(const HeapView& view, const Roots& roots, PartVisitor visit) {
  Gaps gaps;
  AddLibraryData(view, gaps);
  AddUnusedPart(roots, roots.main_stack, roots.main_first_frame, gaps);
  gaps.Settle();

  MappedVector<ThreadStack> threads;
  if (roots.had_threads) {
    ForEachPartOutside(view, roots, gaps, [&](const MemoryRegion& part) {
      FindThreadStacks(view.memory(), part, threads);
    });
  }
  for (const ThreadStack& thread : threads) {
    if (thread.has_ended) {
      AddEndedStack(view, thread, gaps);
    } else {
      AddUnusedPart(roots, thread.stack, thread.first_frame, gaps);
    }
  }
  gaps.Settle();

  if (!gaps.complete() || !threads.complete()) return {.complete = false};
  return {.unread_bytes = ForEachPartOutside(view, roots, gaps, visit)};
}

}  // namespace safealloc
