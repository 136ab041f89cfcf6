// Makes conda-forge's mimalloc, which exports only its mi_ names, the allocator of a program that
// preloads this library. Each function is one jump. The harness compiles it beside that mimalloc.

#include <cstddef>
#include <new>

using std::align_val_t;
using std::nothrow_t;
using std::size_t;

extern "C" {

#define FORWARD(result, name, parameters, arguments) \
  result mi_##name parameters noexcept;              \
  result name parameters noexcept { return mi_##name arguments; }

FORWARD(void*, malloc, (size_t size), (size))
FORWARD(void, free, (void* block), (block))
FORWARD(void*, calloc, (size_t count, size_t size), (count, size))
FORWARD(void*, realloc, (void* block, size_t size), (block, size))
FORWARD(void*, reallocarray, (void* block, size_t count, size_t size), (block, count, size))
FORWARD(void*, aligned_alloc, (size_t alignment, size_t size), (alignment, size))
FORWARD(void*, memalign, (size_t alignment, size_t size), (alignment, size))
FORWARD(int, posix_memalign, (void** out, size_t alignment, size_t size), (out, alignment, size))
FORWARD(void*, valloc, (size_t size), (size))
FORWARD(void*, pvalloc, (size_t size), (size))
FORWARD(size_t, malloc_usable_size, (void* block), (block))

void* mi_new(size_t size);
void* mi_new_aligned(size_t size, align_val_t alignment);
void* mi_new_nothrow(size_t size) noexcept;
void* mi_new_aligned_nothrow(size_t size, align_val_t alignment) noexcept;
}

// libstdc++'s nothrow forms of delete call the ones here.
#define FORWARD_OPERATORS(NEW, DELETE)                                                        \
  void* operator NEW(size_t size) { return mi_new(size); }                                    \
  void* operator NEW(size_t size, align_val_t alignment) {                                    \
    return mi_new_aligned(size, alignment);                                                   \
  }                                                                                           \
  void* operator NEW(size_t size, const nothrow_t&) noexcept { return mi_new_nothrow(size); } \
  void* operator NEW(size_t size, align_val_t alignment, const nothrow_t&) noexcept {         \
    return mi_new_aligned_nothrow(size, alignment);                                           \
  }                                                                                           \
  void operator DELETE(void* block) noexcept { mi_free(block); }                              \
  void operator DELETE(void* block, size_t) noexcept { mi_free(block); }                      \
  void operator DELETE(void* block, align_val_t) noexcept { mi_free(block); }                 \
  void operator DELETE(void* block, size_t, align_val_t) noexcept { mi_free(block); }

FORWARD_OPERATORS(new, delete)
FORWARD_OPERATORS(new[], delete[])
