// Exchanges blocks with a plugin. The arguments are its path, and "deep" or "shallow".
#include <dlfcn.h>
#include <malloc.h>

#include <initializer_list>
#include <new>

#include "tests/support/scenario.h"

namespace {

constexpr std::align_val_t kAlignment{64};

void* Open(const char* path, const char* binding) {
  const int flags = strcmp(binding, "deep") == 0 ? RTLD_LAZY | RTLD_DEEPBIND : RTLD_NOW;
  void* plugin = dlopen(path, flags);
  EXPECT(plugin != nullptr);
  return plugin;
}

void* Plugin() {
  static void* const kPlugin = Open(TextArgument(0), TextArgument(1));
  return kPlugin;
}

void* Make(const char* function, size_t size) {
  return reinterpret_cast<void* (*)(size_t)>(dlsym(Plugin(), function))(size);
}

void Release(const char* function, void* block) {
  reinterpret_cast<void (*)(void*)>(dlsym(Plugin(), function))(block);
}

}  // namespace

SCENARIO(blocks_cross) {
  for (const size_t size : {64, 4096, 1 << 20}) {
    free(Make("Malloc", size));
    operator delete(Make("New", size));
    operator delete(Make("NewAndClear", size), size);
    operator delete[](Make("NewArray", size));
    operator delete(Make("NewAligned", size), kAlignment);
    Release("Free", malloc(size));
    Release("Delete", operator new(size));
    Release("DeleteAndReturn", operator new(size));
    Release("DeleteArray", operator new[](size));
    Release("DeleteAligned", operator new(size, kAlignment));
    Release("DeleteArray", Make("NewArray", size));
  }
}

SCENARIO(block_outlives_plugin) {
  void* block = Make("New", 64);
  void* cleared = Make("NewAndClear", 64);
  EXPECT(dlclose(Plugin()) == 0);
  operator delete(block);
  operator delete(cleared);
}

SCENARIO(host_deletes_malloced) {
  operator delete(Make("New", 64));
  operator delete(Announce(malloc(64)));
}

SCENARIO(host_deletes_duplicate) {
  operator delete(Make("New", 64));
  operator delete(Announce(strdup("made by libc")));
}

SCENARIO(host_frees_new) {
  Release("Delete", operator new(64));
  free(Announce(operator new(64)));
}

SCENARIO(host_deletes_array) {
  Release("DeleteArray", operator new[](64));
  operator delete(Announce(operator new[](64)));
}

SCENARIO(plugin_frees_new) { Release("Free", Announce(operator new(64))); }

SCENARIO(plugin_frees_twice) {
  void* block = Announce(malloc(64));
  Release("Free", block);
  Release("Free", block);
}

// As Python's ctypes does.
SCENARIO(handle_of_libc) {
  void* libc = dlopen("libc.so.6", RTLD_NOW);
  for (const char* name : {"malloc", "calloc", "realloc", "free", "memalign", "aligned_alloc",
                           "posix_memalign", "valloc", "pvalloc", "malloc_usable_size",
                           "malloc_trim", "mallinfo2", "__libc_malloc", "__libc_free"}) {
    EXPECT(dlsym(libc, name) == dlsym(RTLD_DEFAULT, name));
  }
#ifdef __x86_64__
  const char* version = "GLIBC_2.2.5";
#else
  const char* version = "GLIBC_2.17";
#endif
  reinterpret_cast<void (*)(void*)>(dlvsym(libc, "cfree", version))(strdup("made by libc"));
  free(reinterpret_cast<void* (*)(void*, size_t, size_t)>(dlsym(libc, "reallocarray"))(
      strdup("made by libc"), 100, 8));
}

// Here the "plugin" is the library itself.
SCENARIO(loads_library) {
  void* before = malloc(64);
  void* libc = dlopen("libc.so.6", RTLD_NOW);
  void* libc_free = dlsym(libc, "free");
  EXPECT(dlsym(Plugin(), "free") != libc_free && dlsym(libc, "free") == libc_free);
  Release("free", Make("malloc", 64));
  free(before);
}
