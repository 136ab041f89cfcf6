// What the page heap asks of the OS. A test overrides it, and then needs no real memory.
#pragma once

#include <cstddef>
#include <cstdint>

#include "platform/base/align.h"
#include "platform/memory/huge_pages.h"
#include "platform/memory/memory.h"

namespace safealloc {

// It has no virtual destructor, which would need operator delete.
class SystemMemory {
 public:
  // Zero when refused.
  virtual uintptr_t Map(size_t bytes, size_t alignment, Commit commit) {
    return AddressOf(MapPages(bytes, alignment, commit));
  }
  virtual bool Unmap(uintptr_t start, size_t bytes) { return UnmapPages(PointerTo(start), bytes); }
  virtual bool Discard(uintptr_t start, size_t bytes) {
    return DiscardPages(PointerTo(start), bytes);
  }
  virtual MoveResult Move(uintptr_t from, size_t bytes, uintptr_t to, size_t to_bytes) {
    return MovePages(PointerTo(from), bytes, PointerTo(to), to_bytes);
  }
  virtual bool AdviseHuge(uintptr_t start, size_t bytes, bool wanted) {
    return AdviseHugePages(PointerTo(start), bytes, wanted);
  }
  virtual void SplitHuge(uintptr_t start, size_t bytes) { SplitHugePages(PointerTo(start), bytes); }
  virtual bool GivesHugePagesUnasked() { return HugePagesComeUnasked(); }
  virtual void OptOutByAdvice(bool on) { OptOutOfHugePagesByAdvice(on); }
  virtual size_t page_size() const { return OsPageSize(); }
};

}  // namespace safealloc
