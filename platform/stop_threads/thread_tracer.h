// Holds this process's other threads still through ptrace, which needs no signal and lets their
// system calls go on afterwards. A process cannot trace itself, so a helper that shares its memory
// does it. The program gets no SIGCHLD from the helper, and wait does not find it.
#pragma once

#include <atomic>
#include <cstdint>

#include "platform/stop_threads/thread_census.h"
#include "platform/stop_threads/thread_list.h"

namespace safealloc {

// Signals must be blocked for as long as it lives.
class ThreadTracer {
 public:
  ThreadTracer(const ThreadList& list, ThreadCensus& census) : list_(list), census_(census) {}
  ~ThreadTracer();
  ThreadTracer(const ThreadTracer&) = delete;
  ThreadTracer& operator=(const ThreadTracer&) = delete;

  // Stops those that it can, until it is destroyed.
  void Stop();

 private:
  enum Phase : uint32_t { kGone, kStopping, kRefused, kHolding, kReleasing };

  void Enter(Phase phase);
  Phase AwaitChangeFrom(Phase phase);

  // In the helper.
  int RunHelper();
  bool Seize(ThreadCensus::Thread& thread);
  void AwaitStop(ThreadCensus::Thread& thread, uint64_t deadline);

  const ThreadList& list_;
  ThreadCensus& census_;
  std::atomic<uint32_t> phase_ = kGone;  // The kernel clears it when the helper ends.
  uint32_t process_ = 0;
  uint32_t caller_ = 0;
  int helper_ = 0;
  bool has_asked_ = false;
  char* stack_ = nullptr;
};

}  // namespace safealloc
