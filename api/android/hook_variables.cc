// The variables through which a program sets its malloc hooks.
#include "runtime/calls/hooks.h"
#include "safealloc/android.h"

// NOLINTBEGIN(bugprone-reserved-identifier, readability-identifier-naming)
void* (*volatile __malloc_hook)(size_t, const void*) = nullptr;
void* (*volatile __realloc_hook)(void*, size_t, const void*) = nullptr;
void (*volatile __free_hook)(void*, const void*) = nullptr;
void* (*volatile __memalign_hook)(size_t, size_t, const void*) = nullptr;
// NOLINTEND(bugprone-reserved-identifier, readability-identifier-naming)
