#include "platform/unwind/caller_state.h"

#include <cstdlib>
#include <optional>

#include "platform/base/align.h"
#include "platform/base/libc.h"
#include "platform/memory/memory.h"
#include "platform/unwind/call_frame_program.h"
#include "platform/unwind/registers.h"
#include "platform/unwind/unwind.h"

namespace safealloc {
namespace {

// By their DWARF numbers.
#if defined(__x86_64__)
constexpr std::array<uint64_t, 6> kPreservedRegisters = {3, 6, 12, 13, 14, 15};
#else
constexpr std::array<uint64_t, 19> kPreservedRegisters = {19, 20, 21, 22, 23, 24, 25, 26, 27, 28,
                                                          29, 72, 73, 74, 75, 76, 77, 78, 79};
#endif

// The frames on the way are the library's and libc's.
constexpr int kMaxFrames = 16;

// The library's usual walk restores only the frame pointer. This one restores every preserved
// register, and is far slower.
class FullWalk {
 public:
  // The first frame must have saved all of those registers.
  explicit FullWalk(const Registers& start) : frame_(start) {}

  // Moves to the caller's frame. A failure changes nothing.
  bool Step() {
    const uintptr_t address = frame_.pc - 1;
    const std::optional<Module> module = FindModule(address);
    const auto description = module ? FindFrameDescription(*module, address) : std::nullopt;
    if (!description.has_value()) return false;
    const FrameRule rule = ComputeFrameRule(*description, address);
    const bool from_sp = rule.kind == FrameKind::kFromStackPointer;
    if (!from_sp && rule.kind != FrameKind::kFromFramePointer) return false;

    const uintptr_t return_address = (from_sp ? frame_.sp : frame_.fp) + rule.layout.offset;
    FullWalk caller = *this;
    caller.frame_.pc = *PointerTo<const uintptr_t>(return_address) & kAddressMask;
    caller.frame_.sp = return_address + rule.layout.caller_sp * sizeof(uintptr_t);
    caller.left_function_ = description->function_start;
    for (size_t i = 0; i < kPreservedRegisters.size(); ++i) {
      const auto offset = FindSavedRegister(*description, address, kPreservedRegisters[i]);
      if (!offset.has_value()) return false;
      if (*offset == 0) continue;
      caller.registers_[i] = *PointerTo<const uintptr_t>(caller.frame_.sp + *offset);
      if (kPreservedRegisters[i] == kDwarfFramePointer) caller.frame_.fp = caller.registers_[i];
    }
    *this = caller;
    return true;
  }

  bool IsAt(CallerFrame wanted) const {
    return wanted.return_address != nullptr
               ? frame_.pc == (AddressOf(wanted.return_address) & kAddressMask)
               : left_function_ == reinterpret_cast<uintptr_t>(&exit);
  }

  void CopyTo(CallerState& state) const {
    state.stack_pointer = frame_.sp;
    state.registers = registers_;
  }

 private:
  Registers frame_;
  decltype(CallerState::registers) registers_{};
  uintptr_t left_function_ = 0;
};

// Not inlined, so that its own words lie below what the state covers.
[[gnu::noinline]] void NarrowTo(CallerFrame frame, const Registers& start, CallerState& state) {
  FullWalk walk(start);
  for (int count = 0; count < kMaxFrames; ++count) {
    // musl has no unwind data, so there the state begins at libc's own frames.
    if (!walk.Step()) return !kIsGlibc && count > 0 ? walk.CopyTo(state) : void();
    if (walk.IsAt(frame)) return walk.CopyTo(state);
  }
}

}  // namespace

[[gnu::noinline]] void WithCallerState(CallerFrame frame,
                                       absl::FunctionRef<void(const CallerState&)> use) {
  __builtin_unwind_init();  // Saves the preserved registers in this frame.
  const Registers here = CurrentRegisters();
  CallerState state = {.stack_pointer = here.sp, .top_of_frames = TopOfFrames(here)};
  if (frame.return_address != nullptr || frame.called_exit) NarrowTo(frame, here, state);
  use(state);
}

}  // namespace safealloc
