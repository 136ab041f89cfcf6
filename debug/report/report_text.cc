#include <algorithm>

#include "debug/report/error_words.h"
#include "debug/report/report_format.h"
#include "debug/stacks/summary.h"

namespace safealloc {
namespace {

constexpr std::string_view kRed = "\x1b[1;31m";
constexpr std::string_view kBold = "\x1b[1m";
constexpr std::string_view kPlain = "\x1b[0m";

std::string_view Style(const ReportView& view, std::string_view style) {
  return view.color ? style : "";
}

void WriteChangedBytes(TextWriter& out, const Error& error) {
  const size_t shown = std::min(error.changed_count, error.changed.size());
  for (const ChangedByte& byte : absl::MakeSpan(error.changed.data(), shown)) {
    out << (error.block.address != 0 ? "  block[" : "  memory[") << byte.offset << "] = 0x"
        << Hex{byte.found, 2} << " (expected 0x" << Hex{byte.expected, 2} << ')';
    if (byte.found >= ' ' && byte.found <= '~')
      out << " '" << static_cast<char>(byte.found) << '\'';
    out << '\n';
  }
  if (error.changed_count > shown) out << "  and " << error.changed_count - shown << " more\n";
}

struct Event {
  std::string_view verb;
  std::string_view function;
  uint32_t thread;
  Stack stack;
};

void WriteEvent(TextWriter& out, const ReportView& view, const Event& event,
                StartUpFrames start_up) {
  if (event.thread == 0 && event.stack.empty()) return;
  out << "  " << Style(view, kBold) << event.verb;
  if (!event.function.empty()) out << " in " << Printable{event.function};
  if (event.thread != 0) out << " by thread " << event.thread;
  out << (event.stack.empty() ? "." : ":") << Style(view, kPlain) << '\n';
  WriteStackWithSource(
      out,
      start_up == StartUpFrames::kShown ? event.stack : WithoutStartUp(event.stack, view.symbolize),
      view.symbolize);
}

bool IsStrayWrite(Evidence evidence) {
  return evidence == Evidence::kFrontGuard || evidence == Evidence::kRearGuard ||
         evidence == Evidence::kFreedFill || evidence == Evidence::kFreedKey ||
         evidence == Evidence::kFreedTag;
}

// By default a fence lies after the block, beyond the gap that alignment leaves.
std::string_view FenceOptionFor(const Error& error) {
  constexpr size_t kDefaultAlignment = 16;
  if (error.neighbour.address != 0) return "";
  if (error.evidence == Evidence::kFrontGuard) return " with fence_side=before";
  const bool has_gap = error.block.size % kDefaultAlignment != 0;
  return error.evidence == Evidence::kRearGuard && has_gap ? " with fence_align=1" : "";
}

void WriteHints(TextWriter& out, const ReportView& view) {
  const Level level = view.reported.level;
  const Error& error = view.reported.error;
  if (view.libc_heap_in_use) {
    out << "  glibc's own malloc is in use too, as in a plugin loaded with RTLD_DEEPBIND.\n"
           "  SAFEALLOC_OPTIONS=redirect_libc makes such code share the heap, or says why not.\n";
    return;
  }
  if (view.allocation_stack.empty() && level < Level::kComprehensive) {
    out << "  SAFEALLOC_LEVEL=comprehensive shows where blocks were allocated and freed.\n";
  }
  if (IsStrayWrite(error.evidence) && level < Level::kFence) {
    out << "  SAFEALLOC_LEVEL=fence" << FenceOptionFor(error)
        << " stops at the instruction that writes.\n";
  }
  if (error.evidence == Evidence::kFillPointer && error.kind == ErrorKind::kUseAfterFree &&
      level < Level::kFence) {
    out << "  SAFEALLOC_LEVEL=fence stops at the instruction that reads the freed block.\n";
  }
}

}  // namespace

void WriteTextReport(TextWriter& out, const ReportView& view, StartUpFrames start_up) {
  const ReportedError& reported = view.reported;
  const Error& error = reported.error;
  const BlockFacts& block = error.block;
  out << Style(view, kRed) << "safealloc: " << KindName(error.kind) << ": ";
  DescribeError(out, error);
  out << Style(view, kPlain) << '\n';
  WriteChangedBytes(out, error);
  if (!view.whereabouts.empty()) out << "  It is " << view.whereabouts << ".\n";
  Stack first_stack;
  const auto write = [&](const Event& event) {
    WriteEvent(out, view, event, start_up);
    if (first_stack.empty()) first_stack = event.stack;
  };
  write({"Found", CallName(error), reported.thread_id, reported.stack()});
  write({"Freed", "", block.freeing_thread, view.free_stack});
  write({"Allocated", "", block.allocating_thread, view.allocation_stack});
  if (error.neighbour.address != 0) {
    DescribeBlock(out << "  The likely cause is an overflow of its neighbour, ", error.neighbour);
    out << " at " << Address{error.neighbour.address} << ".\n";
    write({"The neighbour was allocated", "", error.neighbour.allocating_thread,
           view.neighbour_stack});
  }
  WriteHints(out, view);
  WriteSummary(out, KindName(error.kind), first_stack, view.symbolize);
}

void WriteTextRepeat(TextWriter& out, const Repeat& repeat) {
  out << "safealloc: the " << KindName(repeat.kind) << " first reported at "
      << Address{repeat.address} << " occurred " << Count{repeat.occurrences, "time"} << '\n';
}

}  // namespace safealloc
