#include "platform/unwind/caller_state.h"

#include <unwind.h>

#include <cstdlib>

#include "platform/base/align.h"
#include "platform/memory/memory.h"
#include "platform/unwind/registers.h"
#include "platform/unwind/unwind.h"

extern "C" [[gnu::visibility("default")]] void* const kLibcStackEnd asm("__libc_stack_end");

namespace safealloc {
namespace {

// By their DWARF numbers.
#if defined(__x86_64__)
constexpr std::array kPreservedRegisters = {3, 6, 12, 13, 14, 15};
#else
constexpr std::array kPreservedRegisters = {19, 20, 21, 22, 23, 24, 25, 26, 27, 28,
                                            29, 72, 73, 74, 75, 76, 77, 78, 79};
#endif

// The frames on the way are the library's and libc's.
constexpr int kMaxFrames = 16;

struct Search {
  uintptr_t return_address;
  CallerState& state;
  int frames = 0;
  bool has_left_exit = false;
};

_Unwind_Reason_Code VisitFrame(_Unwind_Context* frame, void* argument) {
  Search& search = *static_cast<Search*>(argument);
  const bool is_wanted = search.return_address != 0
                             ? (_Unwind_GetIP(frame) & kAddressMask) == search.return_address
                             : search.has_left_exit;
  if (!is_wanted) {
    search.has_left_exit = _Unwind_GetRegionStart(frame) == reinterpret_cast<uintptr_t>(&exit);
    return ++search.frames < kMaxFrames ? _URC_NO_REASON : _URC_END_OF_STACK;
  }
  search.state.stack_pointer = _Unwind_GetCFA(frame);
  for (size_t i = 0; i < kPreservedRegisters.size(); ++i) {
    search.state.registers[i] = _Unwind_GetGR(frame, kPreservedRegisters[i]);
  }
  return _URC_END_OF_STACK;
}

// libgcc aborts when it has no data for its own frames. A static program's is gone at exit, unless
// it was linked with --eh-frame-hdr.
[[gnu::noinline]] bool CanUnwind() {
  return _Unwind_FindEnclosingFunction(__builtin_return_address(0)) != nullptr;
}

}  // namespace

uintptr_t StartOfMainStack() { return AddressOf(kLibcStackEnd); }

// The library's own unwinder follows only the frame pointer, so this uses libgcc's.
[[gnu::noinline]] void WithCallerState(CallerFrame frame,
                                       absl::FunctionRef<void(const CallerState&)> use) {
  __builtin_unwind_init();  // Saves the preserved registers in this frame.
  CallerState state = {.stack_pointer = CurrentRegisters().sp,
                       .top_of_frames = TopOfFrames(CurrentRegisters())};
  Search search = {AddressOf(frame.return_address) & kAddressMask, state};
  if ((frame.return_address != nullptr || frame.called_exit) && CanUnwind()) {
    _Unwind_Backtrace(VisitFrame, &search);
  }
  use(state);
}

}  // namespace safealloc
