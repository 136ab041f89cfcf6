#include "runtime/diagnostics/live_heap.h"

#include <algorithm>
#include <array>

#include "debug/output/log.h"
#include "debug/output/output_file.h"
#include "debug/recorders/live_blocks.h"
#include "debug/stacks/stack_store.h"
#include "inspect/this_process/paused_heap.h"
#include "platform/memory/mapped_vector.h"
#include "platform/process/environment.h"
#include "runtime/base/process_heap.h"

namespace safealloc {
namespace {

absl::Span<LiveBlocks> Gather(MappedVector<LiveBlocks>& blocks) {
  bool complete = false;
  {
    const PausedHeap paused(heap);
    paused.view().ForEachBlock([&](const HeapBlock& block) {
      if (!block.live()) return;
      const BlockFacts& facts = block.facts;
      blocks.Add({.address = facts.address, .size = facts.size, .stack = facts.allocation_stack});
    });
    complete = paused.view().complete() && blocks.complete();
  }
  if (!complete) Log() << "safealloc: there is no memory to list every live block\n";
  return absl::MakeSpan(blocks.data(), blocks.size());
}

void ExpectStacks(absl::Span<const LiveBlocks> blocks) {
  StackId previous = StackId::kNone;
  for (const LiveBlocks& block : blocks) {
    if (std::exchange(previous, block.stack) != block.stack) ExpectStack(StackFrames(block.stack));
  }
}

void CopyOwnMaps(TextWriter& out) {
  const File maps = File::Open("/proc/self/maps", File::Mode::kRead);
  std::array<char, 512> buffer;
  for (intptr_t length = 0; (length = maps.Read(absl::MakeSpan(buffer))) > 0;) {
    out << std::string_view(buffer.data(), static_cast<size_t>(length));
  }
}

// An entry is the size, the count, and then the frames.
size_t LeakInfoWords(size_t frames) { return 2 + frames; }

// Null when there is no memory for it.
size_t* MakeLeakInfo(absl::Span<const LiveBlocks> groups, size_t frames) {
  auto* info =
      static_cast<size_t*>(MapMetadata(groups.size() * LeakInfoWords(frames) * sizeof(size_t)));
  if (info == nullptr) return nullptr;
  size_t* entry = info;
  for (const LiveBlocks& group : groups) {
    const Stack stack = StackFrames(group.stack);
    entry[0] = group.size;
    entry[1] = group.count;
    std::transform(stack.begin(), stack.begin() + std::min(stack.size(), frames), entry + 2,
                   AndroidPc);
    entry += LeakInfoWords(frames);
  }
  return info;
}

}  // namespace

void DumpLiveHeap(std::string_view suffix) {
  MappedVector<LiveBlocks> storage;
  const absl::Span<LiveBlocks> groups = GroupBySizeAndStack(Gather(storage));
  if (options().backtrace_full) ExpectStacks(groups);
  OutputFile out(
      {.stem = options().backtrace_dump_prefix.view(), .with_pid = true, .suffix = suffix});
  WriteHeapDump(
      out, groups, {StackFrames, SymbolizeStack},
      {.max_frames = heap.checks().allocation_frames, .with_symbols = options().backtrace_full},
      CopyOwnMaps);
  out.Finish();
}

void ListLiveHeap() {
  MappedVector<LiveBlocks> storage;
  const absl::Span<LiveBlocks> blocks = Gather(storage);
  SortLargestFirst(blocks);
  ExpectStacks(blocks);
  Log log;
  WriteLeakList(log, blocks, {StackFrames, SymbolizeStack},
                {options().report_format, ProgramName(), CurrentProcessId()});
}

LeakInfo GetLeakInfo() {
  const size_t frames = heap.checks().allocation_frames;
  if (frames == 0) return {};

  MappedVector<LiveBlocks> storage;
  absl::Span<LiveBlocks> groups = GroupBySizeAndStack(Gather(storage));
  const auto has_no_stack = [](const LiveBlocks& group) { return group.stack == StackId::kNone; };
  groups.remove_suffix(groups.end() - std::remove_if(groups.begin(), groups.end(), has_no_stack));
  size_t* entries = groups.empty() ? nullptr : MakeLeakInfo(groups, frames);
  if (entries == nullptr) return {};
  return {.entries = entries,
          .entry_count = groups.size(),
          .entry_bytes = LeakInfoWords(frames) * sizeof(size_t),
          .frames = frames,
          .total_bytes = TotalBytes(groups)};
}

}  // namespace safealloc
