// Only in the build that counts locks: at exit, writes "NAME SHARD ACQUISITIONS HELD_NANOSECONDS"
// for each shared lock to the file that SAFEALLOC_LOCK_PROFILE names.
#if defined(SAFEALLOC_LOCK_PROFILE)

#include <fcntl.h>
#include <unistd.h>

#include <algorithm>
#include <array>
#include <cstdlib>

#include "debug/base/text_writer.h"
#include "runtime/base/process_heap.h"

namespace safealloc {
namespace {

// What the meter reads for a lock that is released at once: the time of reading the clock.
uint64_t MeterOverheadNs() {
  constexpr int kTrials = 1000;
  uint64_t least = UINT64_MAX;
  for (int trial = 0; trial < kTrials; ++trial) {
    LockMeter meter;
    meter.Acquired();
    meter.Releasing();
    least = std::min(least, meter.held_ns);
  }
  return least;
}

[[gnu::destructor]] void WriteLockProfile() {
  const char* path = getenv("SAFEALLOC_LOCK_PROFILE");
  const int file = path != nullptr ? open(path, O_WRONLY | O_CREAT | O_TRUNC, 0644) : -1;
  if (file < 0) return;
  const uint64_t overhead_ns = MeterOverheadNs();
  const auto write_line = [&](const char* name, size_t shard, Lock& lock) {
    const LockMeter& meter = lock.meter();
    const uint64_t held_ns =
        meter.held_ns - std::min(meter.held_ns, meter.acquisitions * overhead_ns);
    std::array<char, 128> line{};
    TextWriter(absl::MakeSpan(line))
        << name << ' ' << shard << ' ' << meter.acquisitions << ' ' << held_ns << '\n';
    if (write(file, line.data(), std::string_view(line.data()).size()) < 0) _exit(EXIT_FAILURE);
  };
  write_line("registry", 0, heap.registry.lock());
  write_line("sweep", 0, heap.central.sweep_lock());
  heap.ForEachInnerLock(write_line);
  size_t index = 0;
  for (GrowthGate* gate : heap.pages().gates()) write_line("growth", index++, gate->lock());
  write_line("growth", index, heap.source().metadata.gate().lock());
  close(file);
}

}  // namespace
}  // namespace safealloc

#endif
