// jemalloc's settings: the program's `malloc_conf`, and then MALLOC_CONF.
#pragma once

#include <sys/types.h>

#include <cstdint>
#include <string_view>

#include "api/foreign/settings.h"

namespace safealloc::jemalloc {

inline constexpr char kDefaultProfilePrefix[] = "jeprof";

void TranslateMallocConf(Translation& translation);

// Gives the profile's files jemalloc's names, if these settings chose its prefix.
void AdoptProfiler();
// The same with a new prefix. False when it cannot be set.
bool UseProfilePrefix(std::string_view prefix);

// Free pages wait for the sum of the two decay times, and for ever when one is -1.
struct Decay {
  ssize_t dirty;
  ssize_t muzzy;

  uint64_t release_delay() const {
    if (dirty < 0 || muzzy < 0) return kNeverRelease;
    return static_cast<uint64_t>(dirty) + static_cast<uint64_t>(muzzy);
  }
};

// The times that these settings gave, if they make up that delay. Otherwise it is all dirty time.
Decay DecayFor(uint64_t release_delay);

}  // namespace safealloc::jemalloc
