// What is learnt of the other threads while they are being stopped.
#pragma once

#include <algorithm>
#include <cstddef>
#include <cstdint>
#include <cstring>

#include "platform/mapped_vector.h"
#include "platform/readable.h"

namespace safealloc {

// How long a thread that could stop may take to do so.
inline constexpr uint64_t kStopPatienceMilliseconds = 5000;

struct ThreadCensus {
  enum class State : uint8_t { kRunning, kInterrupted, kStopped, kEnded };
  struct Thread {
    uint32_t id = 0;
    State state = State::kRunning;
    int held_signal = 0;  // Was on its way to the thread when ptrace stopped it.
  };

  MappedVector<Thread> threads;
  // The registers of those that are stopped, and the words at the top of their stacks.
  MappedVector<uintptr_t> values;
  // The lowest address in use on each one's stack.
  MappedVector<uintptr_t> stack_pointers;

  // False when the thread is known already, or cannot be noted.
  bool Note(uint32_t id) {
    if (std::ranges::find(threads, id, &Thread::id) != threads.end()) return false;
    threads.Add({id});
    return threads.complete();
  }

  void AddValues(const void* words, size_t bytes) {
    for (size_t offset = 0; offset + sizeof(uintptr_t) <= bytes; offset += sizeof(uintptr_t)) {
      uintptr_t value = 0;
      std::memcpy(&value, static_cast<const char*>(words) + offset, sizeof(value));
      if (value != 0) values.Add(value);
    }
  }

  void AddTopOfStack(uintptr_t sp) {
    constexpr size_t kBytes = 512;
    if (IsReadable(sp, kBytes)) AddValues(PointerTo(sp), kBytes);
  }

  bool complete() const {
    return threads.complete() && values.complete() && stack_pointers.complete();
  }
};

}  // namespace safealloc
