// The one record of a heap error. Whoever finds the error fills it in; the formats only read it.
#pragma once

#include <array>
#include <cstddef>
#include <cstdint>

#include "debug/base/call.h"
#include "debug/base/stack_id.h"

namespace safealloc {

// Stored in core files: add new values at the end.
enum class ErrorKind : uint8_t {
  kDoubleFree,
  kInvalidFree,
  kHeapOverflow,
  kHeapUnderflow,
  kUseAfterFree,
  kDeallocMismatch,
  kCorruptHeap,
  kUninitialisedUse,
  kWatchpoint,
  kLeak,  // Only for the listener: inspect/leaks/leak_report.h writes these reports.
  kOverlap,
};

// What was seen, which decides the report's words. Stored in core files too.
enum class Evidence : uint8_t {
  kFreedPointer,     // `address` is a freed block, and was passed to `call`.
  kListedTwice,      // The block is in the free lists twice.
  kInteriorPointer,  // `address` is in or beside `block`, but is not its start.
  kUnusedMemory,     // `address` is in the heap, but in no block.
  kForeignPointer,   // `address` is not in the heap.
  kFrontGuard,       // Bytes before the block changed.
  kRearGuard,        // Bytes after the block changed.
  kFreedFill,        // A freed block's fill changed. `block` is unknown once its pages are pooled.
  kFreedKey,         // A free block's key changed: it was written, or overwritten and freed again.
  kFreedTag,         // The key in front of a freed block changed; `value` is what it holds.
  kWrongFamily,      // `call` does not match `block.family`.
  kWrongSize,        // A sized release passed `value`, which is not the block's size.
  kBrokenMetadata,   // The allocator's own data is inconsistent; `detail` says how.
  kFencedAccess,     // An instruction touched the closed page at `value`, in or beside `block`.
  kWatchedAccess,    // An instruction's access from `value` on touched the watchpoint at `address`.
  kFillPointer,      // An instruction used `address`, which is made of the fill byte `value`.
  kCallAccess,       // `libc_call` touches the range at `value`, which is not all in a live block.
  kCallOverlap,      // `libc_call` copies to `address` from a range that overlaps it.
  kUnwrittenBytes,   // `libc_call` sends the range at `value`, which still has its first fill.
};

enum class Access : uint8_t { kNone, kRead, kWrite };

// What is known of a block. A level that does not record a field leaves it at its default.
struct BlockFacts {
  uintptr_t address = 0;  // Zero when there is no block.
  size_t size = 0;
  bool size_is_exact = false;  // The requested size, not the size class.
  bool freed = false;
  Family family = Family::kUnknown;
  uint32_t allocating_thread = 0;
  uint32_t freeing_thread = 0;
  StackId allocation_stack = StackId::kNone;
  StackId free_stack = StackId::kNone;
};

struct ChangedByte {
  int64_t offset;  // From the block's start, or from `address` when there is no block.
  uint8_t found;
  uint8_t expected;
};

enum class Precision : uint8_t { kExact, kAtLeast, kAtMost };

// A call of one of libc's functions, and the size of the range that is at fault.
struct LibcCall {
  std::array<char, 24> function{};  // Terminated, and empty when there is no such call.
  uint64_t size = 0;
  uintptr_t source = 0;  // Of an overlap.
  uint8_t argument = 0;  // From 1.
  Precision precision = Precision::kExact;
};

// Stored in core files: add members at the end, and teach inspect/view/stored_errors.cc.
struct Error {
  ErrorKind kind = ErrorKind::kCorruptHeap;
  Evidence evidence = Evidence::kBrokenMetadata;
  Access access = Access::kNone;  // Of the instruction or call that was caught in the act.
  // The pointer that the program passed, or else the start of the damaged block.
  uintptr_t address = 0;
  Call call{};
  BlockFacts block{};
  uint64_t value = 0;
  const char* detail = nullptr;  // A string literal.
  size_t changed_count = 0;      // All changed bytes; `changed` holds the first of them.
  std::array<ChangedByte, 32> changed{};
  LibcCall libc_call{};
  BlockFacts neighbour{};  // The block whose overflow seems to have done the damage.

  void AddChangedByte(ChangedByte byte) {
    if (changed_count < changed.size()) changed[changed_count] = byte;
    ++changed_count;
  }
};

}  // namespace safealloc
