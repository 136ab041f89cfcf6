// The pthread functions that glibc kept in libpthread until 2.34. A program there may start without
// that library, and load it later with a plugin.
#pragma once

#include <pthread.h>

namespace safealloc {

struct ThreadLibrary {
  int (*create)(pthread_t*, const pthread_attr_t*, void* (*)(void*), void*);
  int (*detach)(pthread_t);
  int (*get_cpu_clock)(pthread_t, clockid_t*);
  int (*create_key)(pthread_key_t*, void (*)(void*));
  int (*set_name)(pthread_t, const char*);
  int (*set_specific)(pthread_key_t, const void*);
};

// Null unless the program started with it, or one of the next two has found it. Takes no lock.
const ThreadLibrary* KnownThreadLibrary();
// Null unless it is loaded by now. May take the loader's lock.
const ThreadLibrary* FindThreadLibrary();
// Loads it if need be, which calls malloc. Null on failure.
const ThreadLibrary* LoadThreadLibrary();

}  // namespace safealloc
