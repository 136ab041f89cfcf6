// How many slots one bin should hold, judged by its misses. A bin grows in two ways: on a guess, by
// doubling up to a modest size, and on proof, when it runs empty after it has had to give slots up.
// Proof stops at what the thread itself keeps using, so it may go much further.
#pragma once

#include <cstdint>

#include "allocator/central/class_layout.h"

namespace safealloc {

enum class Miss : uint8_t { kEmpty, kFull };

struct Climate {
  bool has_threads = false;
  bool tight = false;  // See CacheBudget.
};

struct BinSizing {
  struct Wish {
    uint32_t capacity = 0;
    bool is_proven = false;
    bool had_before = false;  // Until a visit shrank the bin.
  };

  // The bin holds slots[first, count). It is above zero once slots have been taken away, and below
  // zero while there is a reserve: see ThreadCache.
  int32_t first;
  uint16_t capacity;  // The bin's limit, unless it is paused.
  uint16_t array_length;
  uint16_t array_offset;     // Where the bin's `slots` point in the array.
  uint16_t flushed;          // Given up since the bin last ran empty.
  uint16_t fetched;          // Taken in since it last ran full.
  uint16_t former_capacity;  // Before the bin was shrunk to see whether it is still needed.
  uint16_t untouched_keyed;  // See ThreadCache::AdmitsUntouched.
  uint8_t streak;            // Misses in a row of the same kind.
  Miss last_miss : 1;
  bool has_proved : 1;  // It has once needed again what it gave up.

  Wish CountMiss(Miss miss, uint32_t slot_size, Climate climate);
  void CountFlushed(uint32_t slots);
  void CountFetched(uint32_t slots);
  // How many slots to fetch or to give up after that miss.
  uint32_t Batch(const ClassLayout& layout, Climate climate) const;
};

}  // namespace safealloc
