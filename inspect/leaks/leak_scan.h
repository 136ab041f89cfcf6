// Finds the live blocks that no pointer leads to. Any aligned word that points at or into a block
// counts as a pointer. It takes time linear in the memory read, never calls malloc, and changes
// nothing. The heap and the roots must hold still meanwhile.
#pragma once

#include <cstddef>
#include <cstdint>

#include "absl/functional/function_ref.h"
#include "debug/base/error.h"
#include "inspect/leaks/leak_roots.h"
#include "inspect/view/heap_view.h"
#include "platform/memory/mapped_vector.h"

namespace safealloc {

// The leaked blocks of one allocation stack or, where there is none, of one size.
struct Leak {
  BlockFacts first;  // The one at the lowest address.
  size_t blocks = 0;
  size_t bytes = 0;
  // Other leaked blocks point to these. One block of a dropped cycle counts as direct.
  bool indirect = false;
};

struct FoundLeaks {
  MappedVector<Leak> leaks;  // The most bytes first.
  size_t unread_bytes = 0;   // Of roots and of reachable blocks. They may hide pointers.
  bool complete = true;      // False, with no leaks, when there was no memory to work with.
};

// An unreachable block that is exempt is no leak, and neither is any block that it leads to.
using Exemption = absl::FunctionRef<bool(const HeapBlock&)>;

void FindLeaks(const HeapView& view, const Roots& roots, Exemption is_exempt, FoundLeaks& found);

inline void FindLeaks(const HeapView& view, const Roots& roots, FoundLeaks& found) {
  const auto none = [](const HeapBlock&) { return false; };
  FindLeaks(view, roots, none, found);
}

// The word at `address` holds `value`. It lies in the live block `holder`, or else in a root.
struct Referrer {
  uintptr_t address = 0;
  uintptr_t value = 0;
  BlockRef holder;
};

// Visits each word of the roots' memory and of the live blocks that points into `target`. The
// caller can look through `roots.values` itself.
void ForEachReferrer(const HeapView& view, const Roots& roots, AddressRange target,
                     absl::FunctionRef<void(const Referrer&)> visit);

}  // namespace safealloc
