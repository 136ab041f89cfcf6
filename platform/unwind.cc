#include "platform/unwind.h"

#include <cstring>

#include "platform/align.h"
#include "platform/readable.h"
#include "platform/unwind/registers.h"
#include "platform/unwind/rule_cache.h"
#include "platform/unwind/stack_window.h"

namespace safealloc {
namespace {

constexpr intptr_t kWord = sizeof(uintptr_t);

// How far up a `caller` is looked for. The frames on the way are the library's own.
constexpr int kMaxSkippedFrames = 48;

// Its methods are forced inline so that the whole state stays in registers.
class Walk {
 public:
  Walk(const Registers& start, uintptr_t own_sp)
      : frame_(start), stack_(StackWindow::Around(own_sp)) {}

  [[gnu::always_inline]] bool SkipTo(uintptr_t pc) {
    for (int skipped = 0; skipped < kMaxSkippedFrames && Step(); ++skipped) {
      if (frame_.pc == pc) return true;
    }
    return false;
  }

  [[gnu::always_inline]] size_t Record(absl::Span<uintptr_t> frames) {
    size_t count = 0;
    do {
      frames[count++] = frame_.pc;
    } while (count < frames.size() && Step());
    return count;
  }

  // Moves to the caller's frame, if there is one.
  [[gnu::always_inline]] bool Step() {
    const FrameRule rule = rules_.Find(frame_.pc);
    if (!Apply(rule)) return false;
    // This also strips a pointer authentication code.
    frame_.pc &= RuleCache::kAddressMask;
    return frame_.pc != 0;
  }

 private:
  [[gnu::always_inline]] bool Apply(const FrameRule& rule) {
    if (rule.kind == FrameKind::kFromStackPointer) [[likely]] {
      return Leave(frame_.sp, rule.layout);
    }
    switch (rule.kind) {
      case FrameKind::kFromFramePointer:
        return frame_.fp >= frame_.sp && Leave(frame_.fp, rule.layout);
      case FrameKind::kRealigned:
        return Load(frame_.fp + rule.layout.offset, frame_.sp) &&
               Load(frame_.sp - kWord, frame_.pc) && Load(frame_.fp, frame_.fp);
      case FrameKind::kLeaf:
        frame_ = {.pc = frame_.link, .sp = frame_.sp + rule.layout.offset, .fp = frame_.fp};
        return true;
      case FrameKind::kSignal:
        return LeaveSignalHandler();
      default:
        return false;
    }
  }

  [[gnu::always_inline]] bool Leave(uintptr_t base, const FrameLayout& layout) {
    const uintptr_t return_address = base + layout.offset;
    frame_.sp = return_address + layout.caller_sp * kWord;
    // Loading and then choosing spares a branch that no predictor gets right.
    uintptr_t saved = 0;
    if (!Load(return_address, frame_.pc) ||
        !Load(return_address + layout.saved_fp * kWord, saved)) {
      return false;
    }
    frame_.fp = layout.saved_fp != 0 ? saved : frame_.fp;
    return true;
  }

  [[gnu::always_inline]] bool LeaveSignalHandler() {
    const uintptr_t context = frame_.sp + kSignalContextOffset;
    if (!IsReadable(context, kSignalContextSize)) return false;
    frame_ = InterruptedRegisters(*PointerTo<const ucontext_t>(context));
    return true;
  }

  [[gnu::always_inline]] bool Load(uintptr_t address, uintptr_t& value) {
    if (!stack_.Reach(address)) return false;
    std::memcpy(&value, PointerTo(address), sizeof(value));
    return true;
  }

  Registers frame_;
  StackWindow stack_;
  RuleCache rules_;
};

}  // namespace

[[gnu::noinline]] size_t Unwind(const void* caller, absl::Span<uintptr_t> frames) {
  if (frames.empty()) return 0;
  const void* first = caller != nullptr ? caller : __builtin_return_address(0);
  frames[0] = AddressOf(first) & RuleCache::kAddressMask;
  if (frames.size() == 1) return 1;
  const Registers here = CurrentRegisters();
  Walk walk(here, here.sp);
  return walk.SkipTo(frames[0]) ? walk.Record(frames) : 1;
}

size_t UnwindFromSignal(const void* context, absl::Span<uintptr_t> frames) {
  if (frames.empty()) return 0;
  Registers interrupted = InterruptedRegisters(*static_cast<const ucontext_t*>(context));
  interrupted.pc &= RuleCache::kAddressMask;
  return Walk(interrupted, CurrentRegisters().sp).Record(frames);
}

}  // namespace safealloc
