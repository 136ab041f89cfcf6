// What is learnt of the other threads while they are being stopped.
#pragma once

#include <algorithm>
#include <cstddef>
#include <cstdint>
#include <cstring>

#include "platform/memory/mapped_vector.h"
#include "platform/memory/readable.h"
#include "platform/unwind/registers.h"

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
  // Where each one was stopped.
  MappedVector<Registers> frames;
  // The lowest address in use by the handler of each one that a signal holds.
  MappedVector<uintptr_t> handler_stack_pointers;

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

  void AddFrame(const Registers& frame) {
    constexpr size_t kBytes = 512;
    frames.Add(frame);
    if (IsReadable(frame.sp, kBytes)) AddValues(PointerTo(frame.sp), kBytes);
  }

  bool complete() const {
    return threads.complete() && values.complete() && frames.complete() &&
           handler_stack_pointers.complete();
  }
};

}  // namespace safealloc
