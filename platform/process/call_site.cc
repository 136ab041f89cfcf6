#include "platform/process/call_site.h"

#include <cstring>

#include "platform/base/align.h"

namespace safealloc {
namespace {

// Zero outside the image's readable segments.
template <typename T>
T Read(const LoadedImage& image, uintptr_t address) {
  T value = 0;
  const Elf64_Phdr* segment = image.SegmentHolding(address);
  if (segment != nullptr && (segment->p_flags & PF_R) != 0 &&
      segment == image.SegmentHolding(address + sizeof(T) - 1)) {
    std::memcpy(&value, PointerTo(address), sizeof(T));
  }
  return value;
}

#if defined(__x86_64__)

constexpr uint8_t kCall = 0xe8;
constexpr uint16_t kCallThroughWord = 0x15ff;
constexpr uint16_t kJumpThroughWord = 0x25ff;
constexpr uint32_t kEndBranch = 0xfa1e0ff3;
constexpr uint16_t kMoveToR11 = 0xbb41;  // Starts the entries that mold writes.
constexpr uint8_t kBoundsPrefix = 0xf2;

// What the displacement at the end of an instruction points to.
uintptr_t Operand(const LoadedImage& image, uintptr_t instruction_end) {
  return instruction_end + Read<int32_t>(image, instruction_end - sizeof(int32_t));
}

uintptr_t PastPlt(const LoadedImage& image, uintptr_t target) {
  uintptr_t next = target;
  if (Read<uint32_t>(image, next) == kEndBranch) next += 4;
  if (Read<uint16_t>(image, next) == kMoveToR11) next += 6;
  if (Read<uint8_t>(image, next) == kBoundsPrefix) next += 1;
  if (Read<uint16_t>(image, next) != kJumpThroughWord) return target;
  return Read<uintptr_t>(image, Operand(image, next + 6));
}

#else

constexpr uint32_t kBranchTargetMark = 0xd503245f;

constexpr bool IsBranchWithLink(uint32_t word) { return (word & 0xfc000000) == 0x94000000; }
constexpr bool IsPageToX16(uint32_t word) { return (word & 0x9f00001f) == 0x90000010; }
constexpr bool IsLoadX17FromX16(uint32_t word) { return (word & 0xffc003ff) == 0xf9400211; }

constexpr int64_t SignExtend(uint64_t value, int bits) {
  return static_cast<int64_t>(value << (64 - bits)) >> (64 - bits);
}

uintptr_t PastPlt(const LoadedImage& image, uintptr_t target) {
  const uintptr_t next = target + (Read<uint32_t>(image, target) == kBranchTargetMark ? 4 : 0);
  const auto page = Read<uint32_t>(image, next);
  const auto load = Read<uint32_t>(image, next + 4);
  if (!IsPageToX16(page) || !IsLoadX17FromX16(load)) return target;
  // The instruction counts in units of 4 KiB, whatever the size of a page.
  constexpr int64_t kUnit = 4096;
  const int64_t units = SignExtend((page >> 5 & 0x7ffff) << 2 | (page >> 29 & 3), 21);
  return Read<uintptr_t>(
      image, AlignDown(next, kUnit) + units * kUnit + (load >> 10 & 0xfff) * sizeof(uintptr_t));
}

#endif

}  // namespace

uintptr_t CallTarget(const LoadedImage& image, uintptr_t return_address) {
#if defined(__x86_64__)
  if (Read<uint16_t>(image, return_address - 6) == kCallThroughWord) {
    return Read<uintptr_t>(image, Operand(image, return_address));
  }
  if (Read<uint8_t>(image, return_address - 5) != kCall) return 0;
  const uintptr_t target = Operand(image, return_address);
#else
  const auto call = Read<uint32_t>(image, return_address - 4);
  if (!IsBranchWithLink(call)) return 0;
  const uintptr_t target = return_address - 4 + SignExtend(call, 26) * 4;
#endif
  return image.Holds(target) ? PastPlt(image, target) : 0;
}

}  // namespace safealloc
