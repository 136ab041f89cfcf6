// jemalloc's control function, for a program that also runs on allocators without it.
#pragma once

#include <dlfcn.h>
#include <stddef.h>

typedef int (*Mallctl)(const char* name, void* old_value, size_t* old_size, void* new_value,
                       size_t new_size);

// Null if the allocator has none.
static inline Mallctl FindMallctl(void) { return (Mallctl)dlsym(RTLD_DEFAULT, "mallctl"); }
