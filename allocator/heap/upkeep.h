// Work that time makes due: visiting thread caches and giving idle pages back. It runs on whichever
// thread next takes a slow path, for a fraction of a millisecond at a time. While there is much to
// gain, allocations count down to a look at the clock, so that even a program that stays within its
// thread caches gets there.
//
// Call these with no lock held.
#pragma once

#include <cstddef>
#include <cstdint>

namespace safealloc {

struct Heap;

// Pages go back once they have been idle for between one and two times this long.
void SetReleaseDelay(Heap& heap, uint64_t milliseconds);
uint64_t ReleaseDelay();

void DoUpkeepIfDue(Heap& heap);
// The same, for a thread whose countdown has run out.
void EndCountdown(Heap& heap);

// How many of this thread's allocations may pass before it looks at the clock again.
uint32_t UpkeepPatience(Heap& heap);

// A program that lives at its limit must not pay for a thorough drain at every refusal.
enum class Effort : uint8_t { kThorough, kUnlessLatelyVain };

void FlushThreadCache();
// Returns to the page heap all that the caches and the central lists hold, but for the bins that
// other threads are using right now. Finding out which those are takes a moment.
void DrainCaches(Heap& heap, Effort effort = Effort::kThorough);
// An allocation has failed even after a drain.
void NoteVainDrain();
// Drains the caches and gives back up to this much. Returns how much it did.
size_t ReleaseFreeMemory(Heap& heap, size_t bytes = SIZE_MAX);

// Under strict overcommit, free addresses count against a fork.
void UnmapBeforeFork(Heap& heap);
// For a forked child, which lacks the thread that may have been at work.
void ResetUpkeepInChild(Heap& heap);

}  // namespace safealloc
