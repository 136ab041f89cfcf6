#include "allocator/page_heap/early_release.h"

#include <utility>

namespace safealloc {

size_t EarlyRelease::NoteFreed(size_t bytes, size_t dirty_bytes, size_t in_use_bytes) {
  constexpr size_t kLeastKept = 4 * kMiB;
  waiting_bytes_ = std::min(waiting_bytes_ + bytes, dirty_bytes);
  // Even for reuse it keeps a few blocks' worth, or in proportion to what stays in use, unless that
  // has often proved too little.
  const size_t most_reused = (2 * (largest_reused_ + in_use_bytes))
                             << std::min<size_t>(refault_rounds_ / 4, 3);
  const size_t kept =
      std::max(kLeastKept, in_use_bytes / 16) + std::min(reuse_allowance_, most_reused);
  if (waiting_bytes_ < kept + kLeastEarlyRelease) return 0;
  // A part of a block that cannot be kept whole would serve no later one of its size.
  const size_t owed =
      bytes > kept ? bytes : std::min(waiting_bytes_ - kept, 4 * bytes + kLeastEarlyRelease);
  waiting_bytes_ -= std::min(waiting_bytes_, owed);
  return owed;
}

void EarlyRelease::NoteReleased(size_t bytes) {
  released_bytes_ += bytes;
  released_last_ = true;
}

// Twice over, since a program that repeats itself seldom does so to the page.
void EarlyRelease::NoteFreshPages(size_t bytes) {
  const size_t regretted = std::min(released_bytes_, bytes);
  if (regretted != 0 && std::exchange(released_last_, false)) ++refault_rounds_;
  released_bytes_ -= regretted;
  reuse_allowance_ += 2 * regretted;
  largest_reused_ = std::max(largest_reused_, regretted);
}

void EarlyRelease::Fade(size_t idle_bytes) {
  released_bytes_ /= 2;
  refault_rounds_ -= refault_rounds_ / 8;
  reuse_allowance_ -= std::min(reuse_allowance_, idle_bytes);
  largest_reused_ = std::min(largest_reused_, reuse_allowance_);
}

}  // namespace safealloc
