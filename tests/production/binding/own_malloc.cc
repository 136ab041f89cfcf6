// A program with its own malloc, which counts its calls. MALLOC_FROM says where the memory comes
// from: "arena", or libc's functions as "symbol", "next" or "handle" finds them.
#include <dlfcn.h>
#include <malloc.h>

#include <algorithm>
#include <array>
#include <cerrno>
#include <cstdint>
#include <new>
#include <string_view>

#include "tests/support/scenario.h"

// NOLINTBEGIN(bugprone-reserved-identifier, readability-identifier-naming)
extern "C" {
void* __libc_malloc(size_t size);
void* __libc_realloc(void* block, size_t size);
void __libc_free(void* block);
[[gnu::weak]] void free_sized(void* block, size_t size) noexcept;
[[gnu::weak]] void free_aligned_sized(void* block, size_t alignment, size_t size) noexcept;
}
// NOLINTEND(bugprone-reserved-identifier, readability-identifier-naming)

namespace {

constexpr size_t kArenaAlignment = 256;
alignas(kArenaAlignment) std::array<char, 1 << 20> arena;
size_t arena_used = 0;
// The compiler assumes that libc's functions leave this file's variables alone.
volatile size_t allocations = 0;
volatile size_t releases = 0;
volatile bool is_looking_up = false;

std::string_view Source() { return getenv("MALLOC_FROM"); }

bool UsesArena() { return is_looking_up || Source() == "arena"; }

bool IsInArena(const void* block) { return block >= arena.begin() && block < arena.end(); }

void* FromArena(size_t size) {
  if (size > arena.size() / 2) return nullptr;
  void* block = &arena[arena_used];
  arena_used += (size / kArenaAlignment + 1) * kArenaAlignment;
  return block;
}

// Each function is looked up at its first use, so some are before the library starts and some
// after.
template <typename Function>
Function* Wrapped(const char* name, Function* symbol) {
  static Function* found = nullptr;
  if (Source() == "symbol") return symbol;
  if (found == nullptr) {
    is_looking_up = true;
    void* scope = Source() == "next" ? RTLD_NEXT : dlopen("libc.so.6", RTLD_NOW);
    found = reinterpret_cast<Function*>(dlsym(scope, name));
    is_looking_up = false;
  }
  return found;
}

}  // namespace

// NOLINTBEGIN(readability-inconsistent-declaration-parameter-name)
extern "C" {

void* malloc(size_t size) noexcept {
  allocations = allocations + 1;
  return UsesArena() ? FromArena(size) : Wrapped("malloc", __libc_malloc)(size);
}

void* calloc(size_t count, size_t size) noexcept {
  return memset(malloc(count * size), 0, count * size);
}

void* realloc(void* block, size_t size) noexcept {
  if (block == nullptr) return malloc(size);
  if (IsInArena(block)) return memmove(malloc(size), block, size);
  allocations = allocations + 1;
  return Wrapped("realloc", __libc_realloc)(block, size);
}

void* aligned_alloc(size_t alignment, size_t size) noexcept {
  EXPECT(size % alignment == 0);
  allocations = allocations + 1;
  return UsesArena() ? FromArena(size) : memalign(alignment, size);
}

void free(void* block) noexcept {
  releases = releases + 1;
  if (block != nullptr && !IsInArena(block)) Wrapped("free", __libc_free)(block);
}

}  // extern "C"
// NOLINTEND(readability-inconsistent-declaration-parameter-name)

SCENARIO(c_functions) {
  free(realloc(malloc(1), 2));
  char* text = strdup("kept");
  allocations = 0;
  releases = 0;
  text = static_cast<char*>(reallocarray(text, 100, 8));
  EXPECT(strcmp(text, "kept") == 0 && allocations == 1);
  EXPECT(reallocarray(Opaque(text), OpaqueSize(SIZE_MAX), 2) == nullptr && errno == ENOMEM);
  EXPECT(IsInArena(text) || malloc_usable_size(text) >= 800);
  free_sized(text, 800);
  free_aligned_sized(aligned_alloc(64, 128), 64, 128);
  EXPECT(allocations == 2 && releases == 2);
}

SCENARIO(operators) {
  constexpr std::align_val_t kAlignment{64};
  free(malloc(1));
  allocations = 0;
  releases = 0;
  operator delete(operator new(0));
  operator delete(operator new(10), 10);
  operator delete(operator new(10, std::nothrow), std::nothrow);
  operator delete[](operator new[](10));
  operator delete[](operator new[](10), 10);
  operator delete[](operator new[](10, std::nothrow), std::nothrow);
  operator delete(operator new(10, kAlignment), kAlignment);
  operator delete(operator new(10, kAlignment), 10, kAlignment);
  operator delete(operator new(10, kAlignment, std::nothrow), kAlignment, std::nothrow);
  operator delete[](operator new[](10, kAlignment), kAlignment);
  operator delete[](operator new[](10, kAlignment), 10, kAlignment);
  operator delete[](operator new[](10, kAlignment, std::nothrow), kAlignment, std::nothrow);
  EXPECT(allocations == 12 && releases == 12);

  static int handler_calls = 0;
  std::set_new_handler([] {
    ++handler_calls;
    std::set_new_handler(nullptr);
  });
  EXPECT(operator new(OpaqueSize(SIZE_MAX / 4), std::nothrow) == nullptr&& handler_calls == 1);
}

SCENARIO(double_free) {
  void* block = Announce(malloc(64));
  free(block);
  free(Opaque(block));
}
