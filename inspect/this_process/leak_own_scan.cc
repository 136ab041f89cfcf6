#include "inspect/this_process/leak_own_scan.h"

#include <algorithm>
#include <cerrno>

#include "allocator/heap/pause.h"
#include "inspect/this_process/own_descriptor.h"
#include "platform/base/libc.h"
#include "platform/memory/own_memory.h"
#include "platform/stop_threads/stopped_threads.h"
#include "platform/threads/thread.h"
#include "platform/unwind/unwind.h"

namespace safealloc {
namespace {

// What the program's entry point may push before it calls libc. A walk cannot climb musl's first
// frame either.
constexpr size_t kEntryFrameBytes = kIsGlibc ? 64 : 128;

// NOLINTNEXTLINE(*-virtual-class-destructor): a virtual one would need operator delete.
class OwnReader final : public PartReader {
 public:
  explicit OwnReader(const OwnMemory& memory) : memory_(memory) {}

  size_t ForEachPart(AddressRange range, PartVisitor visit) const override {
    return memory_.ForEachWrittenPart(range.start, range.end,
                                      [&](uintptr_t address, absl::Span<const uint8_t> bytes) {
                                        visit({address, bytes.size(), bytes.data()});
                                      });
  }

 private:
  const OwnMemory& memory_;
};

// A thread that is allocating a large block may hold only the span that describes it.
void AddBlocksOfHeldSpans(const HeapView& view, MappedVector<uintptr_t>& values) {
  std::ranges::sort(values);
  const size_t count = values.size();
  for (const HeapSpan& span : view.spans()) {
    if (span.state == SpanState::kLarge &&
        std::binary_search(values.begin(), values.begin() + count, span.struct_address)) {
      values.Add(span.start);
    }
  }
}

}  // namespace

OwnScanOutcome FindOwnLeaks(Heap& heap, const CallerState& caller, Exemption is_exempt,
                            FoundLeaks& found) {
  const HeapPause pause(heap);
  StoppedThreads stopped;
  if (stopped.error() != 0) return {"list the threads in /proc", stopped.error()};
  const OwnMemory memory;
  if (memory.error() != 0) return {"list the mappings in /proc", memory.error()};
  const MemoryReader local;
  const HeapView view(local, OwnDescriptor());

  ThreadCensus& census = stopped.census();
  AddBlocksOfHeldSpans(view, census.values);
  for (const uintptr_t value : caller.registers) census.values.Add(value);
  const auto keep = [&](uintptr_t pointer) { census.values.Add(pointer); };
  ForEachPointerOfThread(CurrentThreadId(), keep);
  ForEachPointerInProc(CurrentThreadId(), keep);

  MappedVector<FrameChain> chains;
  chains.Add({caller.stack_pointer, caller.top_of_frames});
  for (const Registers& frame : census.frames)
    chains.Add({frame.sp - kRedZone, TopOfFrames(frame)});
  for (const uintptr_t pointer : census.handler_stack_pointers) chains.Add({pointer});

  const OwnReader reader(memory);
  Roots roots = {.values = {census.values.data(), census.values.size()},
                 .chains = {chains.data(), chains.size()},
                 .main_first_frame = StartOfMainStack() - kEntryFrameBytes,
                 .jump_buffer_key = JumpBufferKey::OfThisProcess(),
                 .reader = &reader,
                 .had_threads = MayHaveThreads()};
  MappedVector<AddressRange> mappings;
  for (const OwnMemory::Area& area : memory.areas()) {
    mappings.Add({area.start, area.end});
    if (area.is_main_stack) roots.main_stack = {area.start, area.end};
  }
  roots.mappings = {mappings.data(), mappings.size()};

  FindLeaks(view, roots, is_exempt, found);
  if (!found.complete || !census.complete() || !mappings.complete() || !chains.complete()) {
    return {"map its tables", ENOMEM};
  }
  return {.running_thread = stopped.still_running()};
}

}  // namespace safealloc
