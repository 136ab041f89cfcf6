// Preloaded beside the library, to show where that is really loaded. Each process that starts
// appends a line to the file $CONFORMANCE_WITNESS: its allocator, then its executable.
#include <dlfcn.h>
#include <fcntl.h>
#include <link.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/auxv.h>
#include <unistd.h>

// Only its address is used.
extern size_t safealloc_check_leaks(void) __attribute__((weak));

static const char* Allocator(void) {
  if (safealloc_check_leaks == NULL) return "absent";
  Dl_info place;
  const ElfW(Sym)* symbol = NULL;
  if (!dladdr1((void*)malloc, &place, (void**)&symbol, RTLD_DL_SYMENT)) return "own";
  // An executable at a fixed address holds a stub for each function whose address it takes.
  const int is_stub = symbol != NULL && symbol->st_shndx == SHN_UNDEF;
  return is_stub || strstr(place.dli_fname, "safealloc") != NULL ? "safealloc" : "own";
}

__attribute__((constructor)) static void Testify(void) {
  const char* path = getenv("CONFORMANCE_WITNESS");
  const int file = path == NULL ? -1 : open(path, O_WRONLY | O_APPEND | O_CLOEXEC);
  if (file < 0) return;
  char executable[512] = "";
  const int has_link = readlink("/proc/self/exe", executable, sizeof executable - 1) > 0;
  char line[1024];
  const int length = snprintf(line, sizeof line, "%s %.512s\n", Allocator(),
                              has_link ? executable : (const char*)getauxval(AT_EXECFN));
  if (write(file, line, (size_t)length) != length) abort();
  close(file);
}
