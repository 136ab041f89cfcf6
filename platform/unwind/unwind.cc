#include "platform/unwind/unwind.h"

#include <algorithm>
#include <cstring>
#include <utility>

#include "platform/base/align.h"
#include "platform/memory/readable.h"
#include "platform/process/modules.h"
#include "platform/unwind/libc_frames.h"
#include "platform/unwind/registers.h"
#include "platform/unwind/rule_cache.h"
#include "platform/unwind/stack_window.h"
#include "platform/unwind/walk_count.h"
#include "platform/unwind/walk_memo.h"

namespace safealloc {
namespace {

constexpr intptr_t kWord = sizeof(uintptr_t);

// How far up a `caller` is looked for. The frames on the way are the library's own.
constexpr int kMaxSkippedFrames = 48;

// Its methods are forced inline so that the whole state stays in registers.
class Walk {
 public:
  // `checks`, unless it is null, gets the words that the walk depends on.
  Walk(const Registers& start, uintptr_t own_sp, StackChecks* checks = nullptr)
      : frame_(start), stack_(StackWindow::Around(own_sp)), checks_(checks) {}

  // `frames` is not empty.
  [[gnu::always_inline]] size_t RecordFrom(const void* caller, absl::Span<uintptr_t> frames) {
    frames[0] = AddressOf(caller) & kAddressMask;
    return frames.size() > 1 && SkipTo(frames[0]) ? Record(frames) : 1;
  }

  [[gnu::always_inline]] size_t Record(absl::Span<uintptr_t> frames) {
    size_t count = 0;
    do {
      frames[count++] = frame_.pc;
    } while (count < frames.size() && Step());
    return count;
  }

  uintptr_t Climb() {
    uintptr_t top = frame_.sp;
    // Only a leaf may have a frame of no size.
    for (bool is_first = true; Step() && (frame_.sp > top || (is_first && frame_.sp == top));
         is_first = false) {
      top = frame_.sp;
    }
    return top;
  }

  bool FindBeyondSignal(const Module& wanted) {
    constexpr int kMaxFrames = 1024;
    bool is_beyond = false;
    for (int count = 0; count < kMaxFrames; ++count) {
      is_beyond |= rules_.Find(frame_.pc).kind == FrameKind::kSignal;
      if (!Step()) break;
      const std::optional<Module> module = is_beyond ? FindModule(frame_.pc - 1) : std::nullopt;
      if (module.has_value() && module->start == wanted.start) return true;
    }
    return false;
  }

 private:
  [[gnu::always_inline]] bool SkipTo(uintptr_t pc) {
    for (int skipped = 0; skipped < kMaxSkippedFrames && Step(); ++skipped) {
      if (frame_.pc == pc) return true;
    }
    return false;
  }

  // Moves to the caller's frame, if there is one.
  [[gnu::always_inline]] bool Step() {
    const FrameRule rule = rules_.Find(frame_.pc);
    if (!Apply(rule)) return false;
    // This also strips a pointer authentication code.
    frame_.pc &= kAddressMask;
    return frame_.pc != 0;
  }

  [[gnu::always_inline]] bool Apply(const FrameRule& rule) {
    if (rule.kind == FrameKind::kFromStackPointer) [[likely]] {
      return Leave(frame_.sp, rule.layout);
    }
    switch (rule.kind) {
      case FrameKind::kFromFramePointer:
        DependOn(fp_source_, frame_.fp);
        return frame_.fp >= frame_.sp && Leave(frame_.fp, rule.layout);
      case FrameKind::kRealigned:
        AbandonChecks();
        return Load(frame_.fp + rule.layout.offset, frame_.sp) &&
               Load(frame_.sp - kWord, frame_.pc) && Load(frame_.fp, frame_.fp);
      case FrameKind::kLeaf:
        frame_ = {.pc = frame_.link, .sp = frame_.sp + rule.layout.offset, .fp = frame_.fp};
        return true;
      case FrameKind::kSignal:
        AbandonChecks();
        return LeaveSignalHandler();
      default:
        return kGuessesLibcFrames && rule.kind == FrameKind::kBareLibc && LeaveLibc();
    }
  }

  [[gnu::always_inline]] bool Leave(uintptr_t base, const FrameLayout& layout) {
    const uintptr_t return_address = base + layout.offset;
    frame_.sp = return_address + layout.caller_sp * kWord;
    if (!Load(return_address, frame_.pc)) return false;
    DependOn(return_address, frame_.pc);
    if (layout.saved_fp == 0) return true;
    fp_source_ = return_address + layout.saved_fp * kWord;
    return Load(fp_source_, frame_.fp);
  }

  [[gnu::always_inline]] bool LeaveSignalHandler() {
    const uintptr_t context = frame_.sp + kSignalContextOffset;
    if (!IsReadable(context, kSignalContextSize)) return false;
    frame_ = InterruptedRegisters(*PointerTo<const ucontext_t>(context));
    return true;
  }

  // Most walks end in libc, and those can still be remembered.
  [[gnu::always_inline]] bool LeaveLibc() {
    if (!SkipLibcFrames(frame_)) return false;
    AbandonChecks();
    return true;
  }

  [[gnu::always_inline]] bool Load(uintptr_t address, uintptr_t& value) {
    if (!stack_.Reach(address)) return false;
    std::memcpy(&value, PointerTo(address), sizeof(value));
    return true;
  }

  [[gnu::always_inline]] void DependOn(uintptr_t address, uintptr_t value) {
    if (checks_ != nullptr) checks_->Add(address, value);
  }
  [[gnu::always_inline]] void AbandonChecks() {
    if (checks_ != nullptr) checks_->Abandon();
  }

  Registers frame_;
  uintptr_t fp_source_ = 0;  // Where the frame pointer was loaded from.
  StackWindow stack_;
  RuleCache rules_;
  StackChecks* checks_;
};

[[gnu::noinline]] uint32_t IdentifyByWalking(const void* caller, size_t max_frames,
                                             StackIdentifier identify, uint64_t key,
                                             uintptr_t base) {
  // Sized to the request, because some threads have very little stack. A frame takes two checks
  // where it has a frame pointer.
  constexpr size_t kOwnFrameChecks = 16;
  const size_t max_checks = std::min(2 * max_frames + kOwnFrameChecks, WalkMemos::kMaxChecks);
  auto* frames = static_cast<uintptr_t*>(__builtin_alloca((max_frames + max_checks) * kWord));
  StackChecks checks(base, {frames + max_frames, max_checks});
  const Registers here = CurrentRegisters();
  const size_t count = Walk(here, here.sp, &checks).RecordFrom(caller, {frames, max_frames});
  const uint32_t result = identify({frames, count});
  WalkCount::Add();
  if (checks.complete() && WalkCount::many()) WalkMemos::Remember(key, checks.all(), result);
  return result;
}

}  // namespace

[[gnu::noinline]] size_t Unwind(const void* caller, absl::Span<uintptr_t> frames) {
  if (frames.empty()) return 0;
  if (caller == nullptr) caller = __builtin_return_address(0);
  const Registers here = CurrentRegisters();
  return Walk(here, here.sp).RecordFrom(caller, frames);
}

[[gnu::noinline]] uint32_t IdentifyStack(const void* caller, size_t max_frames,
                                         StackIdentifier identify) {
  if (max_frames == 0) return identify({});
  // The caller's frame pointer and the return address are saved here, so no register matters.
  const uintptr_t base = AddressOf(__builtin_frame_address(0));
  uint64_t key =
      WalkMemos::Mix(WalkMemos::Mix(base, max_frames << kAddressBits), AddressOf(caller));
  if (const std::optional<uint32_t> known = WalkMemos::Recall(key, base)) return *known;
  uint32_t result = IdentifyByWalking(caller, max_frames, identify, key, base);
  asm volatile("" : "+r"(result));  // No tail call: the walk reads this frame.
  return result;
}

uintptr_t TopOfFrames(Registers start) {
  start.pc &= kAddressMask;
  return Walk(start, CurrentRegisters().sp).Climb();
}

[[gnu::noinline]] bool HasInterruptedLibrary() {
  const Registers here = CurrentRegisters();
  const std::optional<Module> own = FindModule(here.pc);
  return own.has_value() && !own->is_executable && Walk(here, here.sp).FindBeyondSignal(*own);
}

size_t UnwindFromSignal(const void* context, absl::Span<uintptr_t> frames) {
  if (frames.empty()) return 0;
  Registers interrupted = InterruptedRegisters(*static_cast<const ucontext_t*>(context));
  // On aarch64 a call through a bad pointer faults at its target, when the call is already made.
  if (interrupted.link != 0 && !IsReadable(interrupted.pc - 1, 1)) {
    interrupted.pc = std::exchange(interrupted.link, 0);
  }
  interrupted.pc &= kAddressMask;
  return Walk(interrupted, CurrentRegisters().sp).Record(frames);
}

}  // namespace safealloc
