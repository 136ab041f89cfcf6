// Every way to get, resize and release a block, behind one signature each.
#pragma once

#include <malloc.h>

#include <algorithm>
#include <cstddef>
#include <cstdlib>
#include <new>

#include "safealloc/compat/esp_heap_caps.h"
#include "safealloc/compat/gperftools/tcmalloc.h"
#include "safealloc/compat/jemalloc/jemalloc.h"

extern "C" void free_sized(void* block, size_t size) noexcept;
extern "C" void free_aligned_sized(void* block, size_t alignment, size_t size) noexcept;

namespace safealloc::testing {

struct Shape {
  size_t size = 0;
  size_t alignment = 16;

  std::align_val_t align() const { return std::align_val_t{alignment}; }
};

// A way to allocate, and a release that matches it.
struct Pair {
  enum Traits { kAligns = 1, kZeroes = 2, kResizable = 4, kNeedsSize = 8 };

  int traits;
  void* (*allocate)(Shape shape);
  void (*release)(void* block, Shape shape);
};

#define PAIR(traits, allocation, release)                                                  \
  Pair {                                                                                   \
    traits, [](Shape s) -> void* { return allocation; }, [](void* p, Shape s) { release; } \
  }

inline void* PosixMemalign(Shape shape) {
  void* block = nullptr;
  return posix_memalign(&block, shape.alignment, shape.size) == 0 ? block : nullptr;
}

constexpr int kPlain = Pair::kResizable;
constexpr int kAligned = Pair::kResizable | Pair::kAligns;

// The first is for blocks that were resized.
inline constexpr Pair kPairs[] = {
    PAIR(kPlain, malloc(s.size), free(p)),
    PAIR(kPlain, realloc(nullptr, s.size), free(realloc(p, 0))),
    PAIR(kPlain | Pair::kZeroes, calloc(s.size, 1), free_sized(p, s.size)),
    PAIR(kPlain, valloc(s.size), free(p)),
    PAIR(kPlain, pvalloc(s.size), free(p)),
    PAIR(kAligned, memalign(s.alignment, s.size), free(p)),
    PAIR(kAligned, PosixMemalign(s), free(p)),
    PAIR(kAligned, aligned_alloc(s.alignment, s.size), free_aligned_sized(p, s.alignment, s.size)),
    PAIR(0, operator new(s.size), operator delete(p)),
    PAIR(0, operator new(s.size), operator delete(p, s.size)),
    PAIR(0, operator new(s.size, std::nothrow), operator delete(p, std::nothrow)),
    PAIR(0, operator new[](s.size), operator delete[](p)),
    PAIR(0, operator new[](s.size), operator delete[](p, s.size)),
    PAIR(0, operator new[](s.size, std::nothrow), operator delete[](p, std::nothrow)),
    PAIR(Pair::kAligns, operator new(s.size, s.align()), operator delete(p, s.align())),
    PAIR(Pair::kAligns, operator new(s.size, s.align()), operator delete(p, s.size, s.align())),
    PAIR(Pair::kAligns, operator new(s.size, s.align(), std::nothrow),
                        operator delete(p, s.align(), std::nothrow)),
    PAIR(Pair::kAligns, operator new[](s.size, s.align()), operator delete[](p, s.align())),
    PAIR(Pair::kAligns, operator new[](s.size, s.align()), operator delete[](p, s.size, s.align())),
    PAIR(Pair::kAligns, operator new[](s.size, s.align(), std::nothrow),
                        operator delete[](p, s.align(), std::nothrow)),
    PAIR(kPlain | Pair::kNeedsSize, mallocx(s.size, 0), dallocx(p, 0)),
    PAIR(kAligned | Pair::kZeroes | Pair::kNeedsSize,
         mallocx(s.size, MALLOCX_ALIGN(s.alignment) | MALLOCX_ZERO),
         sdallocx(p, s.size, MALLOCX_ALIGN(s.alignment))),
    PAIR(kPlain, tc_malloc(s.size), tc_free_sized(p, s.size)),
    PAIR(kPlain | Pair::kZeroes, tc_calloc(1, s.size), tc_free(p)),
    PAIR(kAligned, tc_memalign(s.alignment, s.size), tc_cfree(p)),
    PAIR(0, tc_new(s.size), tc_delete_sized(p, s.size)),
    PAIR(0, tc_newarray_nothrow(s.size, std::nothrow), tc_deletearray(p)),
    PAIR(kPlain | Pair::kNeedsSize, heap_caps_malloc(s.size, MALLOC_CAP_8BIT), heap_caps_free(p)),
    PAIR(kAligned | Pair::kZeroes | Pair::kNeedsSize,
         heap_caps_aligned_calloc(s.alignment, 1, s.size, MALLOC_CAP_8BIT), heap_caps_free(p)),
};

#undef PAIR

// Null when the block stays as it was.
struct Resizer {
  int traits;
  void* (*resize)(void* block, Shape shape);
};

inline constexpr Resizer kResizers[] = {
    {0, [](void* p, Shape s) { return realloc(p, s.size); }},
    {0, [](void* p, Shape s) { return reallocarray(p, 1, s.size); }},
    {0, [](void* p, Shape s) { return tc_realloc(p, s.size); }},
    {Pair::kAligns | Pair::kZeroes,
     [](void* p, Shape s) {
       return rallocx(p, s.size, MALLOCX_ALIGN(s.alignment) | MALLOCX_ZERO);
     }},
};

}  // namespace safealloc::testing
