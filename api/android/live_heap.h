// This process's live blocks, in Android's forms. Call these with no lock held.
#pragma once

#include <string_view>

namespace safealloc {

// To PREFIX.PID and `suffix`.
void DumpLiveHeap(std::string_view suffix);

// To the log, for leak_track.
void ListLiveHeap();

}  // namespace safealloc
