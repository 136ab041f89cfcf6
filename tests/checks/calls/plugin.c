// A module that is loaded after the library has started.
#include <string.h>

void copy_in_plugin(void* to, const void* from, size_t size) { memcpy(to, from, size); }
