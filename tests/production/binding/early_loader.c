// A library whose constructor runs before a preloaded library's, and exchanges blocks with a
// deep-bound plugin.
#include <dlfcn.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

__attribute__((constructor)) static void LoadPlugin(void) {
  void* plugin = dlopen(getenv("PLUGIN"), RTLD_NOW | RTLD_DEEPBIND);
  if (plugin == NULL) _exit(1);
  free(((void* (*)(size_t))dlsym(plugin, "Malloc"))(100));
  ((void (*)(void*))dlsym(plugin, "Free"))(strdup("made by libc"));
}
