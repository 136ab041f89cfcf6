// How much of the memory of freed large blocks goes back at once. A large block that gets dirty
// pages keeps them resident whether it touches them or not. So only a few wait for reuse, until the
// program shows that it does come back for more. The page heap's lock guards it.
#pragma once

#include <algorithm>
#include <cstddef>

#include "platform/base/align.h"

namespace safealloc {

inline constexpr size_t kLeastEarlyRelease = kMiB;

class EarlyRelease {
 public:
  // Returns how many bytes should go back now.
  size_t NoteFreed(size_t bytes, size_t dirty_bytes, size_t in_use_bytes);
  void NoteReleased(size_t bytes);
  void NoteReused(size_t bytes) { waiting_bytes_ -= std::min(waiting_bytes_, bytes); }
  void NoteDirtyBytes(size_t bytes) { waiting_bytes_ = std::min(waiting_bytes_, bytes); }
  void NoteFreshPages(size_t bytes);
  // Once for each release delay, with the dirty bytes that went unused in it.
  void Fade(size_t idle_bytes);

 private:
  size_t waiting_bytes_ = 0;  // About how many of the dirty plain bytes come from large blocks.
  // What has lately gone back, and how much of such memory was soon needed again.
  size_t released_bytes_ = 0;
  size_t reuse_allowance_ = 0;
  size_t largest_reused_ = 0;  // The largest request that widened the allowance.
  // How often, of late, a release was followed by a need for fresh pages.
  size_t refault_rounds_ = 0;
  bool released_last_ = false;
};

}  // namespace safealloc
