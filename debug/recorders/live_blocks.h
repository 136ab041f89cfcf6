// Lists of live blocks, in Android's formats: the heap dump and the lines of leak_track. The caller
// gathers the blocks, from this process or another.
#pragma once

#include <cstddef>
#include <cstdint>
#include <string_view>

#include "absl/functional/function_ref.h"
#include "absl/types/span.h"
#include "debug/base/stack_id.h"
#include "debug/base/text_writer.h"
#include "debug/options/options.h"
#include "debug/stacks/frame_format.h"

namespace safealloc {

// `count` blocks of one size from one stack. `address` is that of the first.
struct LiveBlocks {
  uintptr_t address = 0;
  size_t size = 0;  // Of one block.
  size_t count = 1;
  StackId stack = StackId::kNone;
};

void SortLargestFirst(absl::Span<LiveBlocks> blocks);
// Sorts, and merges entries with the same size and stack. Returns the front part that holds them.
absl::Span<LiveBlocks> GroupBySizeAndStack(absl::Span<LiveBlocks> blocks);

size_t TotalBytes(absl::Span<const LiveBlocks> blocks);

// Android records an address inside the call, where a stack holds the address after it.
constexpr uintptr_t AndroidPc(uintptr_t frame) { return frame - 1; }

struct StackSource {
  absl::FunctionRef<Stack(StackId)> frames_of;
  Symbolize symbolize;
};

struct HeapDumpSettings {
  uint32_t max_frames = 0;
  bool with_symbols = false;  // Adds bt_info lines.
};

// Format v1.2. `write_maps` writes the lines of the process's /proc/PID/maps.
void WriteHeapDump(TextWriter& out, absl::Span<const LiveBlocks> groups, const StackSource& stacks,
                   HeapDumpSettings settings, absl::FunctionRef<void(TextWriter&)> write_maps);

struct LeakListSettings {
  ReportFormat format = ReportFormat::kText;
  std::string_view program;
  uint32_t process_id = 0;
};

// One entry for each block.
void WriteLeakList(TextWriter& out, absl::Span<const LiveBlocks> blocks, const StackSource& stacks,
                   const LeakListSettings& settings);

}  // namespace safealloc
