#include "cli/replay/shared_plan.h"

#include <sys/mman.h>
#include <sys/stat.h>
#include <unistd.h>

#include <algorithm>
#include <cerrno>

#include "absl/cleanup/cleanup.h"

namespace safealloc {
namespace {

// The tables follow the header in the order of its counts. All have the same alignment.
size_t SizeOf(const SharedPlan::Header& header) {
  return sizeof(header) + header.step_count * sizeof(Step) + header.batch_count * sizeof(Batch) +
         header.round_count * sizeof(Round) + header.slot_count * sizeof(std::atomic<void*>) +
         header.thread_count * sizeof(ReplayThread);
}

template <typename T>
std::span<T> TakeTable(std::byte*& next, size_t count) {
  const std::span<T> table(reinterpret_cast<T*>(next), count);
  next += table.size_bytes();
  return table;
}

absl::Status NoRoom() { return absl::ErrnoToStatus(errno, "cannot hold the trace in memory"); }

}  // namespace

absl::StatusOr<std::unique_ptr<SharedPlan>> SharedPlan::Create(const Plan& plan,
                                                               bool touch_blocks) {
  const Header header{.step_count = plan.steps.size(),
                      .batch_count = plan.batches.size(),
                      .round_count = plan.rounds.size(),
                      .slot_count = plan.slot_count,
                      .thread_count = plan.thread_count,
                      .touch_blocks = touch_blocks};
  const int descriptor = memfd_create("safealloc-replay", 0);
  if (descriptor < 0) return NoRoom();
  if (write(descriptor, &header, sizeof(header)) != sizeof(header) ||
      ftruncate(descriptor, static_cast<off_t>(SizeOf(header))) != 0) {
    const absl::Status status = NoRoom();
    close(descriptor);
    return status;
  }
  absl::StatusOr<std::unique_ptr<SharedPlan>> shared = Open(descriptor);
  if (!shared.ok()) return shared;
  std::copy(plan.steps.begin(), plan.steps.end(), (*shared)->steps().begin());
  std::copy(plan.batches.begin(), plan.batches.end(), (*shared)->batches().begin());
  std::copy(plan.rounds.begin(), plan.rounds.end(), (*shared)->rounds().begin());
  return shared;
}

absl::StatusOr<std::unique_ptr<SharedPlan>> SharedPlan::Open(int descriptor) {
  absl::Cleanup close_descriptor = [descriptor] { close(descriptor); };
  struct stat file {};
  if (fstat(descriptor, &file) != 0) return NoRoom();
  const auto size = static_cast<size_t>(file.st_size);
  void* memory =
      mmap(nullptr, size, PROT_READ | PROT_WRITE, MAP_SHARED | MAP_POPULATE, descriptor, 0);
  if (memory == MAP_FAILED) return NoRoom();
  if (size < sizeof(Header) || size != SizeOf(*static_cast<Header*>(memory))) {
    munmap(memory, size);
    return absl::InvalidArgumentError("the descriptor does not hold a trace");
  }
  std::move(close_descriptor).Cancel();
  return std::unique_ptr<SharedPlan>(
      new SharedPlan(descriptor, {static_cast<std::byte*>(memory), size}));
}

SharedPlan::SharedPlan(int descriptor, std::span<std::byte> memory)
    : descriptor_(descriptor), memory_(memory) {
  std::byte* next = memory.data() + sizeof(Header);
  steps_ = TakeTable<Step>(next, header().step_count);
  batches_ = TakeTable<Batch>(next, header().batch_count);
  rounds_ = TakeTable<Round>(next, header().round_count);
  slots_ = TakeTable<std::atomic<void*>>(next, header().slot_count);
  threads_ = TakeTable<ReplayThread>(next, header().thread_count);
}

SharedPlan::~SharedPlan() {
  munmap(memory_.data(), memory_.size());
  close(descriptor_);
}

}  // namespace safealloc
