// Work that time makes due: reclaiming idle caches and giving idle pages back. It runs on whichever
// thread next takes a slow path. While much memory waits, allocations count down to a look at the
// clock, so that even a program that stays within its thread cache gets there.
//
// Call these with no lock held.
#pragma once

#include <cstddef>
#include <cstdint>

namespace safealloc {

struct Heap;

// Pages go back once they have been idle for between one and two times this long.
void SetReleaseDelay(uint64_t milliseconds);
uint64_t ReleaseDelay();

void DoUpkeepIfDue(Heap& heap);

// How many allocations may pass before the clock is looked at again.
uint32_t UpkeepPatience(Heap& heap);

void FlushThreadCache();
// Returns to the page heap what the caches can spare now: all of the caller's and of the central
// lists', and what other threads have left idle.
void DrainCaches(Heap& heap);
// The last resort after DrainCaches: sleeps for a moment, until other threads' caches count as
// idle, and drains again. False when that freed no page.
bool AwaitIdleCaches(Heap& heap);
// Drains the caches and gives back up to this much. Returns how much it did.
size_t ReleaseFreeMemory(Heap& heap, size_t bytes = SIZE_MAX);

// The kernel refuses to fork a process with a mapping larger than its memory, touched or not.
void UnmapBeforeFork(Heap& heap);
// For a forked child, which lacks the thread that may have been at work.
void ResetUpkeepInChild();

}  // namespace safealloc
