#include "debug/recorders/live_blocks.h"

#include <algorithm>
#include <tuple>

#include "debug/report/report_format.h"
#include "debug/stacks/summary.h"

namespace safealloc {
namespace {

void WriteFrameSymbols(TextWriter& out, Stack stack, Symbolize symbolize) {
  out << "  bt_info";
  symbolize(stack, [&](const SourceFrame& frame) {
    if (frame.inlined) return;
    out << " {\"" << Printable{frame.module} << "\" " << Hex{frame.offset} << " \""
        << Printable{frame.function} << "\" " << Hex{frame.function_offset} << '}';
  });
  out << '\n';
}

void WriteJsonLeak(TextWriter& out, const LiveBlocks& block, const StackSource& stacks,
                   uint32_t process_id) {
  out << R"({"version":)" << kJsonReportVersion << R"(,"kind":"leak","address":")"
      << Address{block.address} << R"(","size":)" << block.size << R"(,"pid":)" << process_id
      << R"(,"count":1,"message":"live at exit","allocation_stack":)";
  WriteJsonStack(out, stacks.frames_of(block.stack), stacks.symbolize);
  out << "}\n";
}

}  // namespace

void SortLargestFirst(absl::Span<LiveBlocks> blocks) {
  std::sort(blocks.begin(), blocks.end(), [](const LiveBlocks& a, const LiveBlocks& b) {
    return std::tie(b.size, a.stack, a.address) < std::tie(a.size, b.stack, b.address);
  });
}

absl::Span<LiveBlocks> GroupBySizeAndStack(absl::Span<LiveBlocks> blocks) {
  SortLargestFirst(blocks);
  size_t group_count = 0;
  for (const LiveBlocks next : blocks) {
    LiveBlocks* last = group_count != 0 ? &blocks[group_count - 1] : nullptr;
    if (last != nullptr && last->size == next.size && last->stack == next.stack) {
      last->count += next.count;
    } else {
      blocks[group_count++] = next;
    }
  }
  return {blocks.data(), group_count};
}

size_t TotalBytes(absl::Span<const LiveBlocks> blocks) {
  size_t total = 0;
  for (const LiveBlocks& group : blocks) total += group.size * group.count;
  return total;
}

void WriteHeapDump(TextWriter& out, absl::Span<const LiveBlocks> groups, const StackSource& stacks,
                   HeapDumpSettings settings, absl::FunctionRef<void(TextWriter&)> write_maps) {
  out << "Android Native Heap Dump v1.2\n\nBuild fingerprint: 'unknown'\n\n"
      << "Total memory: " << TotalBytes(groups) << '\n'
      << "Allocation records: " << groups.size() << '\n'
      << "Backtrace size: " << settings.max_frames << "\n\n";
  for (const LiveBlocks& group : groups) {
    const Stack stack = stacks.frames_of(group.stack);
    out << "z 0  sz " << Decimal{group.size, 8} << "  num    " << group.count << "  bt";
    for (const uintptr_t frame : stack) out << ' ' << Hex{AndroidPc(frame)};
    out << '\n';
    if (settings.with_symbols && !stack.empty()) WriteFrameSymbols(out, stack, stacks.symbolize);
  }
  write_maps(out << "MAPS\n");
  out << "END\n";
}

void WriteLeakList(TextWriter& out, absl::Span<const LiveBlocks> blocks, const StackSource& stacks,
                   const LeakListSettings& settings) {
  const bool is_android = settings.format == ReportFormat::kAndroid;
  size_t number = 0;
  for (const LiveBlocks& block : blocks) {
    if (settings.format == ReportFormat::kJson) {
      WriteJsonLeak(out, block, stacks, settings.process_id);
      continue;
    }
    out << (is_android ? "+++ " : "safealloc: leak: ") << Printable{settings.program}
        << " leaked block of size " << block.size << " at " << Address{block.address} << " (leak "
        << ++number << " of " << blocks.size() << ")\n";
    const Stack stack = stacks.frames_of(block.stack);
    if (stack.empty()) continue;
    if (is_android) {
      WriteAndroidStack(out << "Backtrace at time of allocation:\n",
                        WithoutStartUp(stack, stacks.symbolize), stacks.symbolize);
    } else {
      WriteTextStack(out << "  Allocated:\n", stack, stacks.symbolize);
    }
  }
}

}  // namespace safealloc
