// The allocator's operations in full: every size, format and check. They report what they find,
// and leave errno alone. A release of anything but a live block is reported and skipped; a live
// block that is damaged or released the wrong way is reported, and then released.
#pragma once

#include <cstddef>
#include <cstdint>

#include "allocator/page_heap/size_classes.h"
#include "debug/base/call.h"

namespace safealloc {

struct Heap;

inline constexpr size_t kUnsized = SIZE_MAX;

struct Request {
  size_t size = 0;
  size_t alignment = kMinAlignment;  // A power of two, at least kMinAlignment.
  bool zero = false;                 // In a reallocation, the bytes that are added.
  Call call{};
  size_t small_alignment = 0;  // What the program asked for, if that is below kMinAlignment.

  size_t asked_alignment() const { return small_alignment != 0 ? small_alignment : alignment; }
};

// Null when memory has run out.
void* Allocate(Heap& heap, const Request& request);
// `claimed_size` is what a sized release says that the block's size is.
void Deallocate(Heap& heap, void* block, Call call, size_t claimed_size = kUnsized);
// Null, with the block kept, when memory has run out.
void* Reallocate(Heap& heap, void* block, const Request& request);
// False, with nothing changed, when the block would have to move.
bool ResizeInPlace(Heap& heap, void* block, const Request& request);

// Zero for a bad pointer.
size_t UsableSize(Heap& heap, const void* block, Call call);
// The usable size that such a request is sure to get; zero when it is too large.
size_t PromisedSize(Heap& heap, size_t size, size_t alignment);

}  // namespace safealloc
