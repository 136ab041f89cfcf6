// A library with a block in dynamic TLS, and one that only its destructor can find.
#include <stdint.h>
#include <stdlib.h>

static volatile uintptr_t disguised;
static _Thread_local void* volatile per_thread;

void UsePlugin(void) {
  per_thread = malloc(24);
  disguised = ~(uintptr_t)malloc(48);
}

// NOLINTNEXTLINE(performance-no-int-to-ptr)
__attribute__((destructor)) static void Unload(void) { free((void*)~disguised); }
