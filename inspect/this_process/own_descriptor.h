// The descriptor of this process's heap.
#pragma once

#include "debug/blocks/checks.h"
#include "inspect/view/control_mailbox.h"
#include "inspect/view/descriptor.h"

namespace safealloc {

struct Heap;

// Once, at start-up, after the options are loaded.
void PublishDescriptor(Heap& heap, const Checks& checks);
const HeapDescriptor& OwnDescriptor();

[[gnu::visibility("hidden")]] extern constinit ControlMailbox own_mailbox;

}  // namespace safealloc
