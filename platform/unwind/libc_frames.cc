#include "platform/unwind/libc_frames.h"

#include <algorithm>
#include <cstring>
#include <optional>
#include <string_view>

#include "platform/base/align.h"
#include "platform/process/loaded_images.h"
#include "platform/process/modules.h"
#include "platform/unwind/eh_frame.h"
#include "platform/unwind/stack_window.h"

namespace safealloc {
namespace {

constexpr uintptr_t kWord = sizeof(uintptr_t);
// The most that libc's frames take on the way to malloc or to a callback, and that the frames
// between two frame pointers take.
constexpr size_t kMaxLibcBytes = 4 * kKiB;
constexpr size_t kMaxFrameBytes = 64 * kKiB;

// x86-64 instructions that end with an offset from their own end.
constexpr std::string_view kCall = "\xe8";
constexpr std::string_view kCallThroughPointer = "\xff\x15";
constexpr std::string_view kJumpThroughPointer = "\xff\x25";
constexpr size_t kOffsetBytes = sizeof(int32_t);
// A PLT entry may have a landing mark and a prefix before its jump.
constexpr size_t kMaxBytesBeforeJump = 5;

uintptr_t WordAt(uintptr_t address) { return *PointerTo<const uintptr_t>(address); }

// What the instruction that ends at `end` refers to, if it has this opcode. Otherwise zero.
uintptr_t Operand(const LoadedImage& image, uintptr_t end, std::string_view opcode) {
  const uintptr_t start = end - kOffsetBytes - opcode.size();
  if (!image.Holds(start) || !image.Holds(end - 1) ||
      std::memcmp(PointerTo(start), opcode.data(), opcode.size()) != 0) {
    return 0;
  }
  int32_t offset = 0;
  std::memcpy(&offset, PointerTo(end - kOffsetBytes), sizeof(offset));
  return image.Holds(end + offset) ? end + offset : 0;
}

bool FollowsCallToLibc(uintptr_t pc) {
  const std::optional<LoadedImage> image = ImageAt(pc);
  if (!image.has_value()) return false;
  uintptr_t pointer = Operand(*image, pc, kCallThroughPointer);
  const uintptr_t callee = Operand(*image, pc, kCall);
  for (size_t skipped = 0; callee != 0 && pointer == 0 && skipped <= kMaxBytesBeforeJump;
       ++skipped) {
    const uintptr_t end = callee + skipped + kJumpThroughPointer.size() + kOffsetBytes;
    pointer = Operand(*image, end, kJumpThroughPointer);
  }
  const uintptr_t target = pointer != 0 ? WordAt(AlignDown(pointer, kWord)) : callee;
  return target != 0 && IsBareLibcCode(target) && !IsBareLibcCode(pc - 1);
}

// libc may have used the frame pointer's register, after saving it in one of its frames.
uintptr_t CallersFramePointer(const Registers& frame, uintptr_t return_slot, StackWindow& stack) {
  const auto is_plausible = [&](uintptr_t fp) {
    return fp - return_slot < kMaxFrameBytes && IsAligned(fp, 2 * kWord) &&
           stack.Reach(fp + kWord) && ImageAt(WordAt(fp + kWord)).has_value();
  };
  if (is_plausible(frame.fp)) return frame.fp;
  for (uintptr_t slot = return_slot - kWord; slot >= frame.sp; slot -= kWord) {
    if (is_plausible(WordAt(slot))) return WordAt(slot);
  }
  return frame.fp;
}

}  // namespace

bool IsBareLibcCode(uintptr_t address) {
  const std::optional<Module> module = FindModule(address);
  if (!module.has_value() || FindFrameDescription(*module, address).has_value()) return false;
  const std::optional<LoadedImage> image = ImageAt(address);
  return image.has_value() && image->IsLibc();
}

bool SkipLibcFrames(Registers& frame) {
  StackWindow stack = StackWindow::Around(CurrentRegisters().sp);
  const uintptr_t end =
      frame.sp + std::min<uintptr_t>(kMaxLibcBytes, StartOfMainStack() - frame.sp);
  for (uintptr_t slot = AlignUp(frame.sp, kWord); slot < end && stack.Reach(slot); slot += kWord) {
    // A call is made with the stack aligned to two words.
    if (IsAligned(slot, 2 * kWord) || !FollowsCallToLibc(WordAt(slot))) continue;
    frame = {.pc = WordAt(slot), .sp = slot + kWord, .fp = CallersFramePointer(frame, slot, stack)};
    return true;
  }
  return false;
}

}  // namespace safealloc
