// Short forms of mallctl's calls, for the C programs that are written for jemalloc.
#pragma once

#include <errno.h>
#include <jemalloc/jemalloc.h>
#include <stdarg.h>
#include <stdint.h>

#include "tests/support/scenario.h"

// NOLINTBEGIN(modernize-*): this header is C.

enum { kMiB = 1 << 20 };

// Also checks that the value has the type's size.
#define READ(type, name)                                 \
  ({                                                     \
    type value_;                                         \
    size_t length_ = sizeof value_;                      \
    EXPECT(mallctl(name, &value_, &length_, 0, 0) == 0); \
    value_;                                              \
  })
#define WRITE(type, name, value) mallctl(name, NULL, NULL, &(type){value}, sizeof(type))

static inline int Perform(const char* name) { return mallctl(name, NULL, NULL, NULL, 0); }

// The text lasts until the next call.
__attribute__((format(printf, 1, 2))) static inline const char* Name(const char* format, ...) {
  static char name[96];
  va_list arguments;
  va_start(arguments, format);
  vsnprintf(name, sizeof name, format, arguments);
  va_end(arguments);
  return name;
}

static inline const char* OfArena(unsigned arena, const char* leaf) {
  return Name("arena.%u.%s", arena, leaf);
}

static inline void Refresh(void) { EXPECT(WRITE(uint64_t, "epoch", 1) == 0); }

static inline size_t Fresh(const char* figure) {
  Refresh();
  return READ(size_t, figure);
}

static inline int Holds(const char* block, size_t from, size_t to, char byte) {
  return from >= to ||
         (block[from] == byte && memcmp(block + from, block + from + 1, to - from - 1) == 0);
}

// NOLINTEND(modernize-*)
