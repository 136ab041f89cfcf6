// Uses the hooks and the leak-info functions, as a program written for Android does.
#include <errno.h>
#include <malloc.h>
#include <safealloc/android.h>

#include "tests/support/scenario.h"

// NOLINTBEGIN(clang-analyzer-unix.Malloc): some leak, or make a mistake, on purpose.

static void* (*next_malloc)(size_t, const void*);
static void* (*next_realloc)(void*, size_t, const void*);
static void (*next_free)(void*, const void*);
static void* (*next_memalign)(size_t, size_t, const void*);

static char calls[200];
static size_t calls_length;
static const void* last_caller;

static void Note(char hook, size_t number, const void* caller) {
  calls_length += (size_t)sprintf(calls + calls_length, "%c%zu ", hook, number);
  last_caller = caller;
}

static void* OnMalloc(size_t size, const void* caller) {
  Note('m', size, caller);
  return memset(next_malloc(size, caller), 0x55, size);
}

static void* OnRealloc(void* block, size_t size, const void* caller) {
  Note('r', size, caller);
  return next_realloc(block, size, caller);
}

static void OnFree(void* block, const void* caller) {
  Note('f', 0, caller);
  next_free(block, caller);
}

static void* OnMemalign(size_t alignment, size_t size, const void* caller) {
  Note('a', alignment == (size_t)getpagesize() ? 0 : alignment, caller);
  return next_memalign(alignment, size, caller);
}

static void InstallHooks(void) {
  next_malloc = __malloc_hook;
  next_realloc = __realloc_hook;
  next_free = __free_hook;
  next_memalign = __memalign_hook;
  __malloc_hook = OnMalloc;
  __realloc_hook = OnRealloc;
  __free_hook = OnFree;
  __memalign_hook = OnMemalign;
}

SCENARIO(call_through_hooks) {
  InstallHooks();
  void* block = realloc(Opaque(malloc(10)), 20);
  EXPECT(malloc_usable_size(block) >= 20);
  free(block);
  block = calloc(3, 10);
  EXPECT(Peek(block, 0) == 0 && Peek(block, 29) == 0);
  EXPECT(posix_memalign(&block, 64, 1) == 0 && (uintptr_t)block % 64 == 0);
  EXPECT(memalign(32, 1) && aligned_alloc(128, 128) && valloc(1) && pvalloc(1));

  // These fail before they reach a hook.
  EXPECT(calloc(OpaqueSize(SIZE_MAX), 2) == NULL && errno == ENOMEM);
  EXPECT(posix_memalign(&block, OpaqueSize(48), 1) == EINVAL);
  EXPECT(aligned_alloc(OpaqueSize(48), 48) == NULL || next_malloc == NULL);

  __malloc_hook = NULL;
  EXPECT(Opaque(malloc(1)) != NULL);
  PrintValue("calls", calls);
}

SCENARIO(hook_gets_caller) {
  InstallHooks();
  Opaque(malloc(1));
  EXPECT((uintptr_t)last_caller - (uintptr_t)scenario_hook_gets_caller < 4096);
}

static void* FromOwnArena(size_t size, const void* caller) {
  static _Alignas(16) char arena[64];
  return size <= sizeof arena ? Announce(arena) : NULL;
}

static void DoNothing(void* block, const void* caller) {}

SCENARIO(hook_replaces_call) {
  __malloc_hook = FromOwnArena;
  __free_hook = DoNothing;
  void* block = malloc(8);
  EXPECT(block == FromOwnArena(8, NULL) && malloc(100) == NULL);
  free(block);
}

SCENARIO(overflow_through_hooks) {
  InstallHooks();
  void* block = Announce(malloc(10));
  Poke(block, 10, 0);
  free(block);
  PrintValue("calls", calls);
}

SCENARIO(leak_info) {
  for (size_t i = 0; i < OpaqueSize(3); ++i) Opaque(malloc(500000));
  Opaque(malloc(600000));
  uint8_t* info = Opaque(&info);
  size_t overall_size = 1;
  size_t info_size = 1;
  size_t total = 1;
  size_t frames = 1;
  get_malloc_leak_info(&info, &overall_size, &info_size, &total, &frames);
  PrintNumber("frames", frames);
  if (info == NULL) {
    EXPECT(overall_size == 0 && info_size == 0 && total == 0);
    free_malloc_leak_info(info);
    return;
  }
  EXPECT(info_size == (2 + frames) * sizeof(size_t) && overall_size % info_size == 0);
  const size_t* first = (const size_t*)info;
  const size_t* second = first + 2 + frames;
  EXPECT(first[0] == 600000 && first[1] == 1 && second[0] == 500000 && second[1] == 3);
  EXPECT(first[2] - (uintptr_t)scenario_leak_info < 4096 && first[1 + frames] == 0);
  for (size_t at = 0; at < overall_size / sizeof(size_t); at += 2 + frames) {
    total -= first[at] * first[at + 1];
  }
  EXPECT(total == 0);
  free_malloc_leak_info(info);
}

// NOLINTEND(clang-analyzer-unix.Malloc)
