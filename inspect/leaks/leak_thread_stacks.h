// Recognises the stacks that glibc made for threads, by the thread descriptor in each. A stack that
// is not recognised is scanned whole, which can hide a leak but never invents one.
#pragma once

#include <cstddef>
#include <cstdint>

#include "inspect/leaks/leak_roots.h"
#include "inspect/view/memory_reader.h"
#include "platform/memory/mapped_vector.h"

namespace safealloc {

// A descriptor points this far into the block that holds its table of TLS blocks.
inline constexpr size_t kTlsTableOffset = 16;

struct ThreadStack {
  AddressRange stack;                   // With the thread's static TLS and its descriptor.
  AddressRange descriptor;              // Roughly: it covers the descriptor, and a little more.
  uintptr_t first_frame = UINTPTR_MAX;  // An address in the frame of libc's that starts it.
  bool has_ended = false;
  AddressRange result;  // Holds what an ended thread returned, while it can still be joined.
};

// Adds the stacks whose descriptors lie in `part`.
void FindThreadStacks(const MemoryReader& memory, const MemoryRegion& part,
                      MappedVector<ThreadStack>& found);

}  // namespace safealloc
