// Holds every other thread of the process still for as long as it lives: through ptrace where that
// is allowed, and otherwise with a signal. Only one may exist at a time, and meanwhile its thread
// must take no lock that another thread could hold.
#pragma once

#include <cstdint>

#include "platform/base/blocked_signals.h"
#include "platform/stop_threads/thread_census.h"
#include "platform/stop_threads/thread_list.h"
#include "platform/stop_threads/thread_tracer.h"

namespace safealloc {

class StoppedThreads {
 public:
  StoppedThreads();
  ~StoppedThreads();
  StoppedThreads(const StoppedThreads&) = delete;
  StoppedThreads& operator=(const StoppedThreads&) = delete;

  ThreadCensus& census() { return census_; }
  // Why the threads could not be listed, or zero.
  int error() const { return error_; }
  // A thread that neither way could stop, or zero.
  uint32_t still_running() const;

 private:
  void StopBySignal(ThreadCensus::Thread& thread);
  bool InstallHandler();

  BlockedSignals blocked_;
  ThreadList list_;
  ThreadCensus census_;
  ThreadTracer tracer_{list_, census_};
  bool has_handler_ = false;
  int error_ = 0;
};

}  // namespace safealloc
