// The process's side of inspect/view/control_mailbox.h. It has no thread, descriptor or signal of
// its own: whichever thread next takes a slow path serves the request.
#pragma once

#include "inspect/this_process/own_descriptor.h"
#include "runtime/base/process_heap.h"

namespace safealloc {

inline bool MailboxNeedsAttention() {
  return heap.fast_paths.Has(SlowPathReason::kControl) ||
         own_mailbox.closing.load(std::memory_order_relaxed) != 0;
}

// Opens the fast paths again, and serves the request if there is one. Keeps errno.
[[gnu::cold]] void AttendToMailbox();

// A request to the parent is not one to the child.
void ResetMailboxInChild();

}  // namespace safealloc
