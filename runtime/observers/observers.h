// The one way to watch the program's calls: recorders, tracers, hooks and failure injection. While
// any observer is installed, every call takes the slow path; with none, they cost nothing.
#pragma once

#include <cstddef>
#include <cstdint>

#include "allocator/blocks/allocate.h"

namespace safealloc {

// An allocation has no `old_block`, and a release has no size. A reallocation has both, unless it
// is of null or to zero bytes; `request.call` tells what the program called.
struct Operation {
  Request request{};
  size_t count = 1;  // calloc's first argument; `request.size` is the product.
  void* old_block = nullptr;
  bool allocates = false;

  // Filled in for observers.
  size_t old_size = 0;    // The usable size of `old_block`; zero when it is not a live block.
  uint64_t start_ns = 0;  // When the call began.
  void* block = nullptr;  // The result, for `after`: null when an allocation failed.
};

// Called with no lock held, on the thread that made the call. Either may be null.
struct Observer {
  // Returning false makes an allocation fail. A release goes ahead regardless.
  bool (*before)(const Operation& operation) = nullptr;
  void (*after)(const Operation& operation) = nullptr;
};

// `observer` must last for ever: a call that began before its removal may still reach it. Adding
// one twice, or removing one that is absent, does nothing.
void AddObserver(const Observer& observer);
void RemoveObserver(const Observer& observer);

bool TellObserversBefore(const Operation& operation);
void TellObserversAfter(const Operation& operation);

}  // namespace safealloc
