// Serves a signal handler that has interrupted a critical section of its own thread, and so can
// take no lock. Such a handler often calls exit, whose handlers and destructors allocate and free.
//
// Its blocks come from a reserve outside the heap, and are never reused. What it frees stays live.
#pragma once

#include <atomic>
#include <cstddef>
#include <cstdint>

#include "allocator/blocks/allocate.h"
#include "platform/base/align.h"
#include "platform/threads/lock.h"

namespace safealloc {

inline bool IsReentered() { return CriticalSections::AnyIsOpen(); }

// Null until a handler needs it.
extern constinit std::atomic<struct ReentryReserve*> reentry_reserve;

bool IsInReentryReserve(const void* block);

// Whether a call on `block` is for the functions below. A release then does nothing.
inline bool IsReentered(const void* block) {
  return IsReentered() ||
         (reentry_reserve.load(std::memory_order_relaxed) != nullptr && IsInReentryReserve(block));
}

// These two set errno when they fail.
[[gnu::cold]] void* AllocateReentered(const Request& request);
[[gnu::cold]] void* ReallocateReentered(void* block, const Request& request);
[[gnu::cold]] size_t UsableSizeReentered(const void* block);

}  // namespace safealloc
