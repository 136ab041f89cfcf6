// A Plan in memory that the command shares with the process that runs it.
//
// It also holds every table that a run needs, and the run's result. So the replayer takes nothing
// from the allocator under test, and the kernel counts its memory apart from the heap.
#pragma once

#include <semaphore.h>

#include <atomic>
#include <cstddef>
#include <cstdint>
#include <memory>
#include <span>

#include "absl/status/statusor.h"
#include "cli/replay/plan.h"

namespace safealloc {

struct RunResult {
  enum class Ending : uint8_t { kUnfinished, kFinished, kNotPreloaded, kNoMoreThreads };

  Ending ending = Ending::kUnfinished;
  double seconds = 0;
  double cpu_seconds = 0;
  double peak_rss_bytes = 0;  // Without the code and the shared plan.
  uint64_t failed_calls = 0;
};

struct ReplayThread {
  sem_t has_work;
  const Batch* batch;
  bool started;
};

class SharedPlan {
 public:
  struct Header {
    size_t step_count;
    size_t batch_count;
    size_t round_count;
    size_t slot_count;
    size_t thread_count;
    bool touch_blocks;
    std::atomic<size_t> rounds_started;
    RunResult result;
  };

  static absl::StatusOr<std::unique_ptr<SharedPlan>> Create(const Plan& plan, bool touch_blocks);
  // Takes over `descriptor`, which a parent's descriptor() gave. All pages become resident.
  static absl::StatusOr<std::unique_ptr<SharedPlan>> Open(int descriptor);

  SharedPlan(const SharedPlan&) = delete;
  SharedPlan& operator=(const SharedPlan&) = delete;
  ~SharedPlan();

  // Stays open across exec.
  int descriptor() const { return descriptor_; }

  Header& header() const { return *reinterpret_cast<Header*>(memory_.data()); }
  std::span<Step> steps() const { return steps_; }
  std::span<Batch> batches() const { return batches_; }
  std::span<Round> rounds() const { return rounds_; }
  std::span<std::atomic<void*>> slots() const { return slots_; }
  std::span<ReplayThread> threads() const { return threads_; }

 private:
  SharedPlan(int descriptor, std::span<std::byte> memory);

  int descriptor_;
  std::span<std::byte> memory_;
  std::span<Step> steps_;
  std::span<Batch> batches_;
  std::span<Round> rounds_;
  std::span<std::atomic<void*>> slots_;
  std::span<ReplayThread> threads_;
};

}  // namespace safealloc
