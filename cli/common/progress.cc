#include "cli/common/progress.h"

#include <unistd.h>

#include <algorithm>
#include <future>
#include <iostream>
#include <utility>

#include "absl/strings/str_format.h"
#include "cli/common/format.h"

namespace safealloc {
namespace {

constexpr std::chrono::milliseconds kQuietStart{500};
constexpr std::chrono::milliseconds kRedrawInterval{100};
// A line that wraps cannot be erased.
constexpr size_t kMaxActivityLength = 60;
constexpr absl::string_view kEraseLine = "\r\033[K";

}  // namespace

Progress::Progress(std::string activity, uint64_t total)
    : activity_(std::move(activity)),
      total_(total),
      on_terminal_(isatty(STDERR_FILENO) != 0),
      next_draw_(start_ + kQuietStart) {}

Progress::~Progress() {
  if (shown_) std::cerr << kEraseLine;
}

void Progress::Update(uint64_t done) {
  if (!on_terminal_) return;
  const Clock::time_point now = Clock::now();
  if (now < next_draw_) return;
  next_draw_ = now + kRedrawInterval;
  shown_ = true;
  const std::string amount =
      total_ == 0
          ? absl::StrFormat("%.0f s", std::chrono::duration<double>(now - start_).count())
          : FormatShare(static_cast<double>(std::min(done, total_)), static_cast<double>(total_));
  std::cerr << absl::StrFormat("%s%s: %s", kEraseLine, Excerpt(activity_, kMaxActivityLength),
                               amount);
}

void RunWithProgress(std::string activity, absl::FunctionRef<void()> work) {
  if (isatty(STDERR_FILENO) == 0) return work();
  Progress progress(std::move(activity), 0);
  std::future<void> done = std::async(std::launch::async, work);
  while (done.wait_for(kRedrawInterval) != std::future_status::ready) progress.Update(0);
  done.get();
}

}  // namespace safealloc
