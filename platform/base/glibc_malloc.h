// <malloc.h> as a current glibc has it. An older one, and musl, declare less.
#pragma once

#include <malloc.h>

#include <cstddef>
#include <cstdio>

// NOLINTBEGIN(readability-identifier-naming)
#pragma GCC visibility push(default)
extern "C" {

#if !defined(__GLIBC__)
#define M_PERTURB (-6)

struct mallinfo {
  int arena, ordblks, smblks, hblks, hblkhd, usmblks, fsmblks, uordblks, fordblks, keepcost;
};

struct mallinfo mallinfo() noexcept;
int malloc_info(int options, FILE* stream) noexcept;
void malloc_stats() noexcept;
int malloc_trim(size_t pad) noexcept;
int mallopt(int parameter, int value) noexcept;
void* pvalloc(size_t size) noexcept;
#endif

#if !defined(__GLIBC__) || __GLIBC_MINOR__ < 33
struct mallinfo2 {
  size_t arena, ordblks, smblks, hblks, hblkhd, usmblks, fsmblks, uordblks, fordblks, keepcost;
};

struct mallinfo2 mallinfo2() noexcept;
#endif
}
#pragma GCC visibility pop
// NOLINTEND(readability-identifier-naming)
