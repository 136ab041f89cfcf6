// Where `safealloc control` leaves a request in another process, and finds the answer. The command
// has only plain reads and writes of the process's memory, and may die between any two of them, so
// no state that it can leave behind lasts:
//
// - A request counts only with the right checksum, and while its lease runs. The command keeps
//   renewing the lease, which also tells other commands to wait.
// - The command closes the fast paths by zeroing their limits, and then sets
// SlowPathReason::kControl
//   to have them opened again. `closing` covers the time between the two.
//
// The process may serve a request twice, so each must be safe to repeat. Enums and lists here grow
// only at their end; any other change needs a new kControlVersion.
#pragma once

#include <array>
#include <atomic>
#include <cstddef>
#include <cstdint>
#include <string_view>

#include "platform/base/mix_bits.h"

namespace safealloc {

inline constexpr uint32_t kControlVersion = 1;

// The options that can change while a process runs. Each is a number.
enum class Setting : uint8_t {
  kFenceSample,
  kReleaseDelay,
  kHeapLimit,
  kThreadCacheTotal,
  kProfileSample,
};
inline constexpr auto kSettingNames = std::to_array<std::string_view>(
    {"fence_sample", "release_delay", "heap_limit", "thread_cache_total", "profile_sample"});

// By Setting, with room for more.
using SettingValues = std::array<uint64_t, 16>;

enum class ControlAction : uint32_t {
  kStatistics,
  kStatisticsJson,
  kStartProfiler,
  kStopProfiler,
  kDumpProfile,  // Without the mappings, which the command reads itself.
  kTrim,
  kSet,
};

struct ControlRequest {
  uint64_t id = 0;  // Random. Zero is no request.
  ControlAction action{};
  uint32_t settings = 0;  // A bit for each of `values` that is given.
  SettingValues values{};
  uint64_t checksum = 0;

  bool Sets(Setting setting) const { return (settings >> static_cast<int>(setting) & 1) != 0; }
  uint64_t ValueOf(Setting setting) const { return values[static_cast<size_t>(setting)]; }

  uint64_t Sum() const {
    uint64_t sum =
        MixBits(MixBits(id) + (uint64_t{settings} << 32 | static_cast<uint32_t>(action)));
    for (const uint64_t value : values) sum = MixBits(sum + value + kGoldenRatio);
    return sum;
  }
  bool operator==(const ControlRequest&) const = default;
};

enum class ControlOutcome : uint64_t {
  kDone,
  kAlreadySo,
  kUnknownRequest,
  kOutOfMemory,
  kNoProfile,
  kEveryBlockIsFenced,
};

struct ControlAnswer {
  ControlOutcome outcome{};
  uint64_t text_at = 0;
  uint64_t text_size = 0;
  uint64_t bytes = 0;  // What a trim gave back, or the profiler's distance between samples.
  SettingValues old_values{};

  bool operator==(const ControlAnswer&) const = default;
};

struct ControlMailbox {
  // The command writes these.
  std::atomic<uint64_t> closing = 0;
  std::atomic<uint64_t> lease_end = 0;  // By the process's CoarseMilliseconds.
  ControlRequest request;

  // The process writes these. It stores `taken_id` and then looks at the request again, and a
  // command withdraws its request and then looks at `taken_id`, so one of them sees the other.
  std::atomic<uint64_t> taken_id = 0;
  std::atomic<uint64_t> answered_id = 0;  // While `answer` and its text are valid.
  ControlAnswer answer;
};

}  // namespace safealloc
