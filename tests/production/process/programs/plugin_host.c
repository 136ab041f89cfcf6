// A C program that loads the plugin which its first argument names.
#include <dlfcn.h>

#include "tests/production/process/programs/workload.h"

#pragma weak safealloc_fail_after

static void* Load(int flags, const char* name) {
  void* plugin = dlopen(TextArgument(0), RTLD_NOW | flags);
  EXPECT(plugin != NULL && dlsym(plugin, name) != NULL);
  return dlsym(plugin, name);
}

static int Call(const char* name) { return ((int (*)(void))Load(0, name))(); }

SCENARIO(new_fails) {
  EXPECT(dlsym(RTLD_DEFAULT, "__cxa_throw") == NULL);
  EXPECT(Call("NewThrows") == 3);
  EXPECT(Call("NothrowNewGivesNull") == 3);
  EXPECT(Call("NothrowNewCatches") == 1);
}

SCENARIO(nothing_is_left) {
  int (*string_throws)(void) = Load(0, "StringThrows");
  // The runtime allocates for a thread's first exception, on any allocator.
  EXPECT(Call("NewThrows") == 3);
  safealloc_fail_after(0, SIZE_MAX);
  EXPECT(string_throws() == 0);
}

SCENARIO(deep_bound_plugin_allocates) {
  void* (*make)(void) = Load(RTLD_DEEPBIND, "Make");
  free(Announce(make()));
}

SCENARIO(deep_bound_plugin_frees) {
  int (*take)(void*) = Load(RTLD_DEEPBIND, "Take");
  EXPECT(take(malloc(100)) == 0);
}

// As Python's ctypes does.
SCENARIO(handle_of_libc) {
  void (*libc_free)(void*) = dlsym(dlopen("libc.so.6", RTLD_NOW), "free");
  libc_free(strdup("made by libc"));
}
