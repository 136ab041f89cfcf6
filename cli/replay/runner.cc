#include "cli/replay/runner.h"

#include <fcntl.h>
#include <pthread.h>
#include <unistd.h>

#include <array>
#include <chrono>
#include <cstdlib>
#include <ctime>
#include <utility>

#include "cli/common/words.h"

namespace safealloc {
namespace {

constexpr size_t kThreadStackSize = size_t{256} << 10;

// Fills the slot of a call that failed, since null means that the call has yet to be made.
char failed_block;

// A figure of /proc/self/status, in bytes. A stream would allocate.
double ProcessMemory(absl::string_view field) {
  std::array<char, 16384> buffer;
  const int file = open("/proc/self/status", O_RDONLY | O_CLOEXEC);
  const ssize_t length = read(file, buffer.data(), buffer.size());
  close(file);
  const absl::string_view status(buffer.data(), length > 0 ? static_cast<size_t>(length) : 0);
  const size_t position = status.find(field);
  if (position == absl::string_view::npos) return 0;
  return 1024 * static_cast<double>(Words(status.substr(position + field.size())).Decimal());
}

// There is no coordinating thread: whoever finishes a round last starts the next. So a trace of
// one thread runs with no context switch.
class Runner {
 public:
  RunResult Run(SharedPlan& plan) {
    plan_ = &plan;
    page_size_ = static_cast<size_t>(sysconf(_SC_PAGESIZE));
    for (std::atomic<void*>& slot : plan.slots()) slot = nullptr;
    for (ReplayThread& thread : plan.threads()) {
      sem_init(&thread.has_work, 0, 0);
      thread.started = false;
    }

    const double own_memory = ProcessMemory("RssFile:") + ProcessMemory("RssShmem:");
    const std::clock_t cpu_start = std::clock();
    const auto start = std::chrono::steady_clock::now();
    if (!plan.threads().empty()) PlayFirstThread();
    const std::chrono::duration<double> elapsed = std::chrono::steady_clock::now() - start;
    return {.ending = RunResult::Ending::kFinished,
            .seconds = elapsed.count(),
            .cpu_seconds = static_cast<double>(std::clock() - cpu_start) / CLOCKS_PER_SEC,
            .peak_rss_bytes = ProcessMemory("VmHWM:") - own_memory,
            .failed_calls = failed_calls_};
  }

  void PlayOtherThread(ReplayThread& thread) {
    for (bool done = false; !done;) done = RunBatch(*AwaitBatch(thread));
  }

 private:
  // Outlives its part in the trace, to learn when the last round ends.
  void PlayFirstThread() {
    ReplayThread& thread = plan_->threads().front();
    thread.started = true;
    StartNextRound();
    while (const Batch* batch = AwaitBatch(thread)) RunBatch(*batch);
  }

  static const Batch* AwaitBatch(ReplayThread& thread) {
    while (sem_wait(&thread.has_work) != 0) continue;  // Interrupted by a signal.
    return thread.batch;
  }

  void StartNextRound() {
    const size_t index = plan_->header().rounds_started++;
    if (index == plan_->rounds().size()) {
      Assign(plan_->threads().front(), nullptr);
      return;
    }
    const Round& round = plan_->rounds()[index];
    unfinished_batches_ = round.batch_count;
    for (const Batch& batch : plan_->batches().subspan(round.first_batch, round.batch_count)) {
      Assign(plan_->threads()[batch.thread], &batch);
    }
  }

  void Assign(ReplayThread& thread, const Batch* batch) {
    thread.batch = batch;
    if (!std::exchange(thread.started, true)) Start(thread);
    sem_post(&thread.has_work);
  }

  void Start(ReplayThread& thread);

  // True if the batch ends its thread.
  bool RunBatch(const Batch& batch) {
    const std::span<const Step> steps = plan_->steps().subspan(batch.first_step, batch.step_count);
    for (const Step& step : steps) RunStep(step);
    if (--unfinished_batches_ == 0) StartNextRound();
    return steps.back().operation == Operation::kThreadDone;
  }

  void RunStep(const Step& step) {
    void* old_block = step.old_slot == Step::kNoSlot ? nullptr : TakeBlock(step.old_slot);
    void* block = nullptr;
    switch (step.operation) {
      case Operation::kThreadDone:
        return;
      case Operation::kFree:
        std::free(old_block);
        return;
      case Operation::kMalloc:
        block = std::malloc(step.size);
        break;
      case Operation::kCalloc:
        block = std::calloc(1, step.size);
        break;
      case Operation::kRealloc:
        block = std::realloc(old_block, step.size);
        break;
      case Operation::kMemalign:
        if (posix_memalign(&block, size_t{1} << step.alignment_log2, step.size) != 0) {
          block = nullptr;
        }
        break;
    }
    PutBlock(step, block);
  }

  void* TakeBlock(uint32_t index) {
    std::atomic<void*>& slot = plan_->slots()[index];
    if (slot.load(std::memory_order_relaxed) == nullptr) slot.wait(nullptr);
    void* block = slot.load(std::memory_order_acquire);
    slot.store(nullptr, std::memory_order_relaxed);
    return block == &failed_block ? nullptr : block;
  }

  void PutBlock(const Step& step, void* block) {
    if (block == nullptr) {
      if (step.size != 0) ++failed_calls_;
      block = &failed_block;
    } else if (plan_->header().touch_blocks) {
      Touch(static_cast<char*>(block), step.size);
    }
    std::atomic<void*>& slot = plan_->slots()[step.slot];
    slot.store(block, std::memory_order_release);
    if (step.is_awaited) slot.notify_one();
  }

  // Makes every page of a block resident, at a small part of the cost of filling it.
  void Touch(volatile char* block, size_t size) const {
    for (size_t offset = 0; offset < size; offset += page_size_) block[offset] = 1;
    if (size != 0) block[size - 1] = 1;
  }

  SharedPlan* plan_ = nullptr;
  size_t page_size_ = 0;
  std::atomic<uint64_t> unfinished_batches_ = 0;
  std::atomic<uint64_t> failed_calls_ = 0;
};

// Not on the stack: threads may still be leaving it when RunPlan returns.
constinit Runner runner;

void Runner::Start(ReplayThread& thread) {
  const auto play = [](void* argument) -> void* {
    runner.PlayOtherThread(*static_cast<ReplayThread*>(argument));
    return nullptr;
  };
  pthread_attr_t attributes;
  pthread_attr_init(&attributes);
  pthread_attr_setstacksize(&attributes, kThreadStackSize);
  pthread_attr_setdetachstate(&attributes, PTHREAD_CREATE_DETACHED);
  pthread_t handle;
  if (pthread_create(&handle, &attributes, play, &thread) != 0) {
    plan_->header().result.ending = RunResult::Ending::kNoMoreThreads;
    _exit(EXIT_FAILURE);
  }
  pthread_attr_destroy(&attributes);
}

}  // namespace

RunResult RunPlan(SharedPlan& plan) { return runner.Run(plan); }

}  // namespace safealloc
