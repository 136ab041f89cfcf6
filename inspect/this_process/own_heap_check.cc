#include "inspect/this_process/own_heap_check.h"

#include <algorithm>
#include <atomic>
#include <cerrno>
#include <compare>

#include "allocator/blocks/freed_blocks.h"
#include "allocator/heap/pause.h"
#include "debug/output/log.h"
#include "inspect/this_process/own_descriptor.h"

namespace safealloc {
namespace {

struct Suspect {
  uintptr_t address;
  Evidence evidence;

  // NOLINTNEXTLINE(modernize-use-nullptr): it means the 0 in the comparisons that follow from this.
  friend auto operator<=>(const Suspect&, const Suspect&) = default;
};

// False when there was no memory to read the heap with.
bool CheckOnce(CheckScope scope, ProblemSink found) {
  const MemoryReader memory;
  const HeapView view(memory, OwnDescriptor());
  if (view.complete()) CheckHeap(view, scope, found);
  return view.complete();
}

// A thread that is finishing an operation can change a block between two reads of it. It does so
// once in a pause, so what a second pass finds again is real.
bool FindProblems(Heap& heap, CheckScope scope, ProblemSink confirmed) {
  const HeapPause pause(heap);
  MappedVector<Suspect> suspects;
  if (!CheckOnce(scope, [&](const Error& error) {
        suspects.Add({error.address, error.evidence});
      })) {
    return false;
  }
  if (suspects.empty()) return suspects.complete();
  std::sort(suspects.begin(), suspects.end());
  std::atomic_thread_fence(std::memory_order_acquire);  // No read of the second pass comes early.
  return CheckOnce(scope, [&](const Error& error) {
    const Suspect suspect = {error.address, error.evidence};
    if (std::binary_search(suspects.begin(), suspects.end(), suspect)) confirmed(error);
  });
}

}  // namespace

size_t CheckOwnHeap(Heap& heap, CheckScope scope, ProblemSink found, WithoutRoom without_room) {
  const int saved_errno = errno;
  MappedVector<Error> problems;
  size_t count = 0;
  const auto keep = [&](const Error& error) {
    if (++count <= kMaxProblemsNamed) problems.Add(error);
  };
  bool finished = FindProblems(heap, scope, keep);
  if (!finished && without_room == WithoutRoom::kDrain) {
    DrainHeldMemory(heap, {});
    heap.pages().UnmapFreeSpans(kHugePageSize, true);
    finished = FindProblems(heap, scope, keep);
  }
  if (!finished) Log() << "safealloc: the heap was not checked: there is no memory to do it with\n";
  for (const Error& problem : problems) found(problem);
  errno = saved_errno;
  return count;
}

}  // namespace safealloc
