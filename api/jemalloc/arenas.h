// Arenas and explicit caches. They are only numbers: every arena is the one heap, and every cache
// is the calling thread's. Functions that return an int return zero or an error number.
#pragma once

#include <sys/types.h>

#include <cstddef>

#include "api/jemalloc/control.h"

namespace safealloc::jemalloc {

// One more than the highest arena that there has been. Arena 0 always exists.
unsigned ArenaCount();
int CreateArena(const Access& access);
int DestroyArena(const Access& access);
bool ArenaExists(size_t arena);
int ExchangeExtentHooks(const Access& access);

unsigned ThreadArena();
int SetThreadArena(unsigned arena);

int CreateCache(const Access& access);
int FlushCache(unsigned cache);
int DestroyCache(unsigned cache);

// Free pages wait for the sum of the two times, in milliseconds, and for ever when one is -1.
ssize_t DirtyDecay();
ssize_t MuzzyDecay();
int SetDecay(ssize_t dirty, ssize_t muzzy);

}  // namespace safealloc::jemalloc
