// Mistakes inside libc's functions, the routes by which a call gets there, and calls that only look
// like mistakes.
#include <dlfcn.h>
#include <errno.h>
#include <fcntl.h>
#include <malloc.h>
#include <pthread.h>
#include <signal.h>
#include <stdint.h>
#include <sys/mman.h>
#include <sys/socket.h>
#include <sys/time.h>
#include <sys/uio.h>
#include <wchar.h>

#include "tests/support/scenario.h"

static char outside[1 << 20];

static char* Filled(size_t size) { return memset(Announce(malloc(size)), 'a', size); }

static char* Freed(size_t size) {
  char* block = Filled(size);
  block[size - 1] = '\0';
  free(block);
  return Opaque(block);
}

static int Sink(void) { return open("/dev/null", O_WRONLY); }

// A file or a pipe, from which this many bytes can be read.
static int Input(const char* kind, size_t size) {
  int ends[2];
  if (strcmp(kind, "pipe") == 0) {
    EXPECT(pipe(ends) == 0);
  } else {
    ends[1] = creat("input", 0600);
    ends[0] = open("input", O_RDONLY);
  }
  EXPECT(write(ends[1], outside, size) == (ssize_t)size && close(ends[1]) == 0);
  return ends[0];
}

// SIZE OFFSET COUNT
SCENARIO(copy_from) {
  memcpy(outside, Filled(NumberArgument(0)) + (ssize_t)NumberArgument(1), NumberArgument(2));
}

SCENARIO(copy_from_freed) {
  // Keeps the span in use.
  Opaque(malloc(NumberArgument(0)));
  memcpy(outside, Freed(NumberArgument(0)) + 1, 4);
}

SCENARIO(copy_past_usable_size) {
  char* block = Announce(malloc(NumberArgument(0)));
  memset(block, 0, malloc_usable_size(block));
  PrintValue("usable", "written");
  memset(block, 0, malloc_usable_size(block) + 1);
}

static char* watched;

static void ShowGuard(int signal) {
  static const char kIntact[] = "guard=intact\n";
  if (Peek(watched, 10) == 0xba && write(STDOUT_FILENO, kIntact, sizeof kIntact - 1) < 0) _exit(1);
}

SCENARIO(overflow_is_stopped) {
  signal(SIGABRT, ShowGuard);
  watched = Filled(10);
  sprintf(watched, "%d and %s", 12345, "more");
}

SCENARIO(print_freed) { dprintf(Sink(), Opaque("%3$s %1$Lf %2$*4$f"), 1.0L, 2.0, Freed(20), 8); }

SCENARIO(count_into_freed) { dprintf(Sink(), "%5.2f%%%lld%n", 1.0, 2LL, (int*)Freed(20)); }

SCENARIO(print_to_closed_stream) {
  FILE* stream = Announce(fopen("/dev/null", "w"));
  fclose(stream);
  fputs("text", Opaque(stream));
}

SCENARIO(overflow_block_of_libc) {
  char* text = NULL;
  size_t size = 0;
  EXPECT(strcmp(TextArgument(0), "asprintf") == 0
             ? asprintf(&text, "%d", 123) == 3
             : getline(&text, &size, fdopen(Input("pipe", 3), "r")) == 3);
  memset(Announce(text), 0, 4096);
}

SCENARIO(read_into_freed) { EXPECT(read(Input("pipe", 8), Freed(20), 8) < 0); }

SCENARIO(overlap) {
  char* text = Announce(strcpy(NumberArgument(1) ? malloc(32) : outside, "0123456789"));
  if (strcmp(TextArgument(0), "memcpy") == 0) memcpy(text, Opaque(text + 2), 8);
  if (strcmp(TextArgument(0), "strcpy") == 0) strcpy(text, Opaque(text + 2));
  if (strcmp(TextArgument(0), "strncpy") == 0) strncpy(text, Opaque(text + 2), 3);
  if (strcmp(TextArgument(0), "wmemcpy") == 0) wmemcpy((wchar_t*)text, Opaque(text + 4), 2);
}

static void* (*const constant_pointer)(void*, const void*, size_t) = memcpy;
static void* (*variable_pointer)(void*, const void*, size_t) = memcpy;

static void* Overread(void* copy) {
  return ((__typeof__(variable_pointer))copy)(outside, Filled(10), 11);
}

SCENARIO(through_constant) { Overread(*(void**)Opaque((void*)&constant_pointer)); }
SCENARIO(through_variable) { Overread(*(void**)Opaque(&variable_pointer)); }
SCENARIO(through_dlsym) { Overread(dlsym(RTLD_DEFAULT, "memcpy")); }

#if !defined(RTLD_DEEPBIND)
enum { RTLD_DEEPBIND };  // NOLINT(readability-identifier-naming): musl has none.
#endif

SCENARIO(through_plugin) {
  Overread(dlsym(dlopen(TextArgument(0), RTLD_NOW | RTLD_DEEPBIND), "copy_in_plugin"));
}

SCENARIO(through_thread) {
  pthread_t thread;
  EXPECT(pthread_create(&thread, NULL, Overread, memcpy) == 0 && pthread_join(thread, NULL) == 0);
}

SCENARIO(name_owner_of_memcpy) {
  Dl_info found;
  EXPECT(dladdr(Opaque(memcpy), &found) && Opaque(memcpy) == dlsym(RTLD_DEFAULT, "memcpy"));
  PrintValue("owner", strrchr(found.dli_fname, '/') + 1);
}

// KIND SIZE AVAILABLE: the call is offered more than the block has.
SCENARIO(read_offered_more) {
  const int input = Input(TextArgument(0), NumberArgument(2));
  char* block = Filled(NumberArgument(1));
  const ssize_t count = strcmp(TextArgument(0), "stream") == 0
                            ? (ssize_t)fread(block, 1, 20000, fdopen(input, "r"))
                            : read(input, block, 20000);
  EXPECT(count == (ssize_t)NumberArgument(2));
}

// OFFSET COUNT
SCENARIO(write_from) {
  EXPECT(write(Sink(), Filled(32) + (ssize_t)NumberArgument(0), NumberArgument(1)) > 0);
}

// FUNCTION UNWRITTEN: that many bytes in the middle of a block are never written.
SCENARIO(send_unwritten) {
  char* block = Announce(malloc(64));
  memset(block, 'a', 20);
  memset(block + 20 + NumberArgument(1), 'a', 44 - NumberArgument(1));
  block[63] = '\0';
  const struct iovec vector = {block, 64};
  FILE* stream = fdopen(Sink(), "w");
  if (strcmp(TextArgument(0), "write") == 0) EXPECT(write(Sink(), block, 64) == 64);
  if (strcmp(TextArgument(0), "writev") == 0) EXPECT(writev(Sink(), &vector, 1) == 64);
  if (strcmp(TextArgument(0), "fwrite") == 0) fwrite(block, 1, 64, stream);
  if (strcmp(TextArgument(0), "fprintf") == 0) fprintf(stream, "%s", block);
  // These stay in the process.
  snprintf(outside, sizeof outside, "%s", block);
  memcpy(outside, block, 64);
}

static void TouchNothing(void) {
  char* freed = Freed(20);
  char* block = Filled(16);
  memcpy(freed, freed + 1, OpaqueSize(0));
  memcpy(block + 16, outside, OpaqueSize(0));
  EXPECT(strncmp(freed, block + 16, OpaqueSize(0)) == 0 && memchr(freed, 0, OpaqueSize(0)) == NULL);
  EXPECT(write(Sink(), freed, 0) == 0 && read(Input("pipe", 1), freed, 0) == 0);
  EXPECT(snprintf(Opaque(freed), OpaqueSize(0), "%.0s%p", freed, (void*)freed) > 0);
}

static void OverlapAsAllowed(void) {
  char* text = strcpy(malloc(32), "0123456789");
  memcpy(text, Opaque(text), 10);
  memcpy(text, text + 5, 5);
  memmove(text, text + 1, 9);
  strncat(text, Opaque(text), 3);
  sprintf(text, "%s!", (char*)Opaque(text));
  EXPECT(strcmp(text, "6789567899678!") == 0);
#if defined(__GLIBC__)
  void* (*old_memcpy)(void*, const void*, size_t) = dlvsym(RTLD_DEFAULT, "memcpy", "GLIBC_2.2.5");
  if (old_memcpy != NULL) EXPECT(strncmp(old_memcpy(text + 1, text, 9), "678956789", 9) == 0);
#endif
}

// The kernel answers these with an error.
static void PassBadAddresses(void) {
  void* closed = mmap(NULL, 1, PROT_NONE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
  int ends[2];
  EXPECT(socketpair(AF_UNIX, SOCK_STREAM, 0, ends) == 0 && write(ends[1], "ab", 2) == 2);
  EXPECT(write(ends[0], closed, 8) < 0 && errno == EFAULT);
  EXPECT(writev(ends[0], closed, 2) < 0 && readv(ends[0], closed, 2) < 0 && errno == EFAULT);
  EXPECT(sendmsg(ends[0], closed, 0) < 0 && recvmsg(ends[0], closed, 0) < 0 && errno == EFAULT);
  EXPECT(open(closed, O_RDONLY) < 0 && errno == EFAULT);
}

#if defined(__GLIBC__)
#include <printf.h>

static int PrintPair(FILE* stream, const struct printf_info* info, const void* const* values) {
  return 0;
}

static int DescribePair(const struct printf_info* info, size_t count, int* types, int* sizes) {
  for (size_t i = 0; i < count && i < 2; ++i) types[i] = PA_POINTER;
  return 2;
}
#endif

static void PrintUnusually(void) {
  char text[64];
  errno = ENOENT;
  snprintf(text, sizeof text, Opaque("%m %s %.3s"), NULL, Filled(3));
  EXPECT(strcmp(text, "No such file or directory (null) aaa") == 0 && errno == ENOENT);
#if defined(__GLIBC__)
  EXPECT(register_printf_specifier('Y', PrintPair, DescribePair) == 0);
  EXPECT(snprintf(text, sizeof text, Opaque("%Y%s"), Freed(8), Freed(8), "end") == 3);
#endif
}

// A live block that holds what it held while it was free, which at basic is the free key.
static void HoldFormerBytes(void) {
  if (strcmp(getenv("SAFEALLOC_LEVEL"), "fence") == 0) return;
  char* freed = Freed(48);
  unsigned char former[48];
  for (int i = 0; i < 48; ++i) former[i] = Peek(freed, i);
  char* block = memcpy(malloc(48), former, 48);
  EXPECT(memcmp(block, former, 48) == 0);
}

static void UseProtectedBlock(void) {
  const size_t page = (size_t)getpagesize();
  char* block = aligned_alloc(page, 4 * page);
  EXPECT(mprotect(block, page, PROT_NONE) == 0);
  memset(block + page, 1, 3 * page);
  EXPECT(mprotect(block, page, PROT_READ | PROT_WRITE) == 0);
}

SCENARIO(look_alikes) {
  TouchNothing();
  OverlapAsAllowed();
  PassBadAddresses();
  HoldFormerBytes();
  UseProtectedBlock();
  PrintUnusually();
}

static volatile sig_atomic_t handled;

static void CopyInHandler(int signal) {
  memcpy(outside, watched, 100);
  ++handled;
}

static void* Churn(void* unused) {
  void* blocks[64] = {NULL};
  for (size_t turn = 0; handled < 200; ++turn) {
    const size_t size = turn % 97 == 0 ? 300000 + turn % 4096 : 1 + turn * 7919 % 3000;
    void** block = &blocks[turn % 64];
    if (turn % 3 == 0) {
      free(*block);
      *block = NULL;
    }
    *block = memset(realloc(*block, size), 1, size);
  }
  return NULL;
}

static void StartChurning(void) {
  for (int i = 0; i < 3; ++i) {
    pthread_t thread;
    EXPECT(pthread_create(&thread, NULL, Churn, NULL) == 0);
  }
}

SCENARIO(copy_in_handlers) {
  watched = Filled(100);
  signal(SIGALRM, CopyInHandler);
  EXPECT(setitimer(ITIMER_REAL, &(struct itimerval){{0, 200}, {0, 200}}, NULL) == 0);
  StartChurning();
  Churn(NULL);
}

// Exits while other threads allocate, after writing this far into a 10-byte block.
SCENARIO(exit_among_threads) {
  StartChurning();
  Poke(Filled(10), (ssize_t)NumberArgument(0), 0);
  usleep(5000);
}
