// Where a process keeps pointers, outside its heap.
#pragma once

#include <cstddef>
#include <cstdint>

#include "absl/functional/function_ref.h"
#include "absl/types/span.h"
#include "inspect/view/heap_view.h"
#include "platform/stop_threads/kernel_pointers.h"

namespace safealloc {

struct AddressRange {
  uintptr_t start = 0;
  uintptr_t end = 0;

  bool Contains(uintptr_t address) const { return address >= start && address < end; }
};

using PartVisitor = absl::FunctionRef<void(const MemoryRegion&)>;

// Reads memory that may be protected, huge or untouched. A part lasts for one visit.
class PartReader {
 public:
  // Visits the parts that may hold a pointer. Returns the bytes that could not be read.
  virtual size_t ForEachPart(AddressRange range, PartVisitor visit) const = 0;

 protected:
  ~PartReader() = default;
};

// The frames of a thread, as far as they can be followed upwards.
struct FrameChain {
  uintptr_t low = 0;  // The stack pointer less any red zone.
  uintptr_t top = 0;  // The stack pointer of the last frame. Zero when none was followed.
};

struct Roots {
  // The process's data mappings, whole. The heap, the library's metadata and the dead parts of
  // stacks are left out when they are read.
  absl::Span<const AddressRange> mappings;
  // Every thread's registers, and any other value that keeps a block alive.
  absl::Span<const uintptr_t> values;
  absl::Span<const FrameChain> chains;
  // The first thread's stack. Those of the others are recognised by what libc keeps in them.
  AddressRange main_stack;
  // Only a chain that begins with the process's first frame reaches this high.
  uintptr_t main_first_frame = UINTPTR_MAX;
  JumpBufferKey jump_buffer_key;
  // Null for an image, which the view's own reader serves.
  const PartReader* reader = nullptr;
  // False saves the search for other stacks.
  bool had_threads = true;
};

// As PartReader::ForEachPart, with the reader that `roots` asks for.
size_t ForEachPart(const HeapView& view, const Roots& roots, AddressRange range, PartVisitor visit);

// Calls `visit(address, value)` for each word of `part` that is aligned as `origin` is.
template <typename Visit>
void ForEachWord(const MemoryRegion& part, uintptr_t origin, Visit visit) {
  constexpr size_t kWord = sizeof(uintptr_t);
  for (size_t offset = (origin - part.start) % kWord; offset + kWord <= part.size;
       offset += kWord) {
    visit(part.start + offset, LoadAt<uintptr_t>(AddressOf(part.bytes) + offset));
  }
}

struct RootCoverage {
  size_t unread_bytes = 0;
  bool complete = true;  // False when there was no memory to work with.
};

// Visits the memory outside the heap in which a pointer keeps a block alive.
RootCoverage ForEachRootPart(const HeapView& view, const Roots& roots, PartVisitor visit);

}  // namespace safealloc
