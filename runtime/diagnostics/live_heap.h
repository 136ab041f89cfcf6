// This process's live blocks, in Android's forms. Call these with no lock held.
#pragma once

#include <cstddef>
#include <string_view>

namespace safealloc {

// To PREFIX.PID and `suffix`.
void DumpLiveHeap(std::string_view suffix);

// To the log, for leak_track.
void ListLiveHeap();

// The blocks that have a stack, as get_malloc_leak_info lists them. All zeros when there are none.
struct LeakInfo {
  size_t* entries = nullptr;  // Metadata memory, which the caller unmaps.
  size_t entry_count = 0;
  size_t entry_bytes = 0;
  size_t frames = 0;
  size_t total_bytes = 0;
};

LeakInfo GetLeakInfo();

}  // namespace safealloc
