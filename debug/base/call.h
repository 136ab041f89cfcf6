// How the program entered the allocator.
#pragma once

#include <cstdint>

namespace safealloc {

// Which functions made a block, and so which must release it.
enum class Family : uint8_t { kMalloc, kNew, kNewArray, kUnknown };

enum class Function : uint8_t {
  kNone,  // Not in a call: at exit, in a heap check, at a fault.
  kMalloc,
  kCalloc,
  kRealloc,
  kMemalign,
  kFree,
  kUsableSize,
  kNew,
  kNewArray,
  kDelete,
  kDeleteArray,
};

// Fits two registers, so that a fast path can hand it to a slow one in a tail call.
struct Call {
  Function function = Function::kNone;
  // The return address into the program. Stacks start here, which omits the library's frames.
  const void* caller = nullptr;
};

constexpr Family FamilyOf(Function function) {
  if (function == Function::kNew || function == Function::kDelete) return Family::kNew;
  if (function == Function::kNewArray || function == Function::kDeleteArray) {
    return Family::kNewArray;
  }
  return Family::kMalloc;
}

}  // namespace safealloc
