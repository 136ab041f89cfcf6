// Processes that are confined: by limits, by filters, by privilege, or by their own tidiness.
#include <errno.h>
#include <linux/filter.h>
#include <linux/seccomp.h>
#include <malloc.h>
#include <signal.h>
#include <stddef.h>
#include <sys/auxv.h>
#include <sys/mman.h>
#include <sys/prctl.h>
#include <sys/stat.h>
#include <sys/syscall.h>

#include "tests/production/process/programs/workload.h"

// Returns how many bytes it got.
static size_t Exhaust(size_t size) {
  void* list = NULL;
  size_t total = 0;
  for (void* block; (block = malloc(size)) != NULL; total += size) list = Prepend(block, list);
  EXPECT(errno == ENOMEM);
  FreeList(list);
  return total;
}

static size_t GrowUntilRefused(void) {
  size_t size = MIB;
  void* block = Filled(size, 7);
  for (void* grown; (grown = realloc(block, size + size / 4)) != NULL; size += size / 4) {
    block = grown;
  }
  EXPECT(Holds(block, MIB, 7));
  free(block);
  return size;
}

// Arguments: "before" or "after" start-up, and the least that each round must get.
SCENARIO(address_limit) {
  Churn(1, 100);
  const struct rlimit limit = {256 * MIB, 256 * MIB};
  EXPECT(setrlimit(RLIMIT_AS, &limit) == 0);
  if (strcmp(TextArgument(0), "before") == 0) {
    execl("/proc/self/exe", "limits", "address_limit", "after", TextArgument(1), NULL);
    EXPECT(!"exec");
  }
  const size_t least = NumberArgument(1);
  EXPECT_BELOW(least, Exhaust(MIB));
  EXPECT_BELOW(least, Exhaust(60000));
  EXPECT_BELOW(least / 3, GrowUntilRefused());
  EXPECT_BELOW(least, Exhaust(10 * MIB));
  // The program's own mappings need the addresses too.
  EXPECT(mmap(NULL, least / 2, PROT_NONE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0) != MAP_FAILED);
  Churn(2, 100);
  EXPECT(safealloc_check_heap() == 0);
}

// Free pages hold every address that is allowed, and small blocks there need more metadata.
// Argument: the least that those blocks must get of the 64 MiB that are freed.
SCENARIO(no_room_for_metadata) {
  void* blocks[128];
  const size_t count = sizeof blocks / sizeof *blocks;
  for (size_t i = 0; i < count; ++i) blocks[i] = Filled(MIB, 1);
  for (size_t i = 0; i < count; i += 2) free(blocks[i]);
  const size_t mapped = MappedBytes();
  const struct rlimit limit = {mapped, mapped};
  EXPECT(setrlimit(RLIMIT_AS, &limit) == 0);
  EXPECT_BELOW(NumberArgument(0), Exhaust(1000));
  for (size_t i = 1; i < count; i += 2) free(blocks[i]);
}

SCENARIO(check_without_room) {
  char* block = Announce(Filled(64, 1));
  volatile char* stale = Opaque(block);
  free(block);
  stale[8] = 1;

  struct rlimit usual;
  EXPECT(getrlimit(RLIMIT_AS, &usual) == 0);
  const struct rlimit none = {0, usual.rlim_max};
  EXPECT(setrlimit(RLIMIT_AS, &none) == 0);
  EXPECT(safealloc_check_heap() == 0);
  EXPECT(setrlimit(RLIMIT_AS, &usual) == 0);
  EXPECT(safealloc_check_heap() == 1);
  _exit(0);  // The check at exit would find the damage too.
}

// A core file holds the writable mappings, touched or not.
SCENARIO(trivial) {
  free(Filled(100, 1));
  FILE* maps = fopen("/proc/self/smaps", "r");
  char line[512];
  size_t total = 0;
  for (size_t size = 0; fgets(line, sizeof line, maps) != NULL;) {
    if (strncmp(line, "Size:", 5) == 0) size = strtoull(line + 5, NULL, 10) * KIB;
    if (strncmp(line, "VmFlags:", 8) == 0 && strstr(line, " wr") && !strstr(line, " dd"))
      total += size;
  }
  EXPECT(total > 0);
  EXPECT_BELOW(total, NumberArgument(0));
}

static void AllowOnly(const int* calls, size_t count, uint32_t otherwise) {
  struct sock_filter code[64] = {
      BPF_STMT(BPF_LD | BPF_W | BPF_ABS, offsetof(struct seccomp_data, nr))};
  for (size_t i = 0; i < count; ++i) {
    code[1 + i] = (struct sock_filter)BPF_JUMP(BPF_JMP | BPF_JEQ, calls[i], count - i, 0);
  }
  code[count + 1] = (struct sock_filter)BPF_STMT(BPF_RET, otherwise);
  code[count + 2] = (struct sock_filter)BPF_STMT(BPF_RET, SECCOMP_RET_ALLOW);
  const struct sock_fprog program = {(unsigned short)(count + 3), code};
  EXPECT(prctl(PR_SET_NO_NEW_PRIVS, 1, 0, 0, 0) == 0);
  EXPECT(prctl(PR_SET_SECCOMP, SECCOMP_MODE_FILTER, &program) == 0);
}

static void NameTheCall(int signal, siginfo_t* info, void* context) {
  PrintNumber("forbidden_call", (size_t)info->si_syscall);
  _exit(1);
}

static void UseEveryPath(size_t seed) {
  Churn(seed, 3000);
  void* list = NULL;
  for (size_t i = 0; i < 3000; ++i) list = Prepend(malloc(2000), list);
  FreeList(list);
  void* block = Filled(5 * MIB, 7);
  block = realloc(block, 40 * MIB);
  EXPECT(block != NULL && Holds(block, 5 * MIB, 7));
  free(block);
  free(memalign(4 * MIB, 100));
  EXPECT(malloc(OpaqueSize(64 * KIB * GIB)) == NULL);
  EXPECT(mallinfo2().arena > 0);
  malloc_trim(0);
  block = calloc(1, 3 * MIB);
  EXPECT(block != NULL && Holds(block, 3 * MIB, 0));
  free(block);
}

static pthread_barrier_t barrier;

static void* UseEveryPathConfined(void* seed) {
  static const int kOfGlibc[] = {SYS_mmap,  SYS_munmap, SYS_mremap,    SYS_madvise,
                                 SYS_futex, SYS_write,  SYS_exit_group};
  AllowOnly(kOfGlibc, sizeof kOfGlibc / sizeof *kOfGlibc, SECCOMP_RET_TRAP);
  UseEveryPath((size_t)seed);
  pthread_barrier_wait(&barrier);
  exit(0);
}

static void* UseEveryPathAndWait(void* seed) {
  UseEveryPath((size_t)seed);
  pthread_barrier_wait(&barrier);
  pause();
  return NULL;
}

// The calls of glibc's malloc, and the two that this program needs to speak and to end.
SCENARIO(only_glibcs_calls) {
  sigaction(SIGSYS, &(struct sigaction){.sa_sigaction = NameTheCall, .sa_flags = SA_SIGINFO}, NULL);
  pthread_barrier_init(&barrier, NULL, 2);
  StartThread(UseEveryPathAndWait, 1);
  Join(StartThread(UseEveryPathConfined, 2));
}

// No file can be opened, so there is no /proc or /sys either. With an argument, it errs at the end.
SCENARIO(only_mmap) {
  static const int kLeast[] = {SYS_mmap, SYS_write, SYS_exit_group};
  AllowOnly(kLeast, sizeof kLeast / sizeof *kLeast, SECCOMP_RET_ERRNO | EPERM);
  UseEveryPath(1);
  EXPECT(safealloc_check_heap() == 0);
  if (scenario_argument_count == 0) return;
  void* block = Announce(malloc(10));
  free(block);
  free(Opaque(block));
}

// Only root can start a privileged program. For anyone else, this sets the flag as the kernel
// would.
static void ClaimPrivilege(int argc, char** argv, char** environment) {
  if (argc < 2 || strcmp(argv[1], "privileged") != 0 || geteuid() == 0) return;
  while (*environment++ != NULL) continue;
  for (unsigned long* entry = (unsigned long*)environment; entry[0] != AT_NULL; entry += 2) {
    if (entry[0] == AT_SECURE) entry[1] = 1;
  }
}
__attribute__((section(".preinit_array"), used)) static void* const kFirst = ClaimPrivilege;

SCENARIO(privileged) {
  if (getauxval(AT_SECURE) == 0) {
    EXPECT(setresuid(65534, 0, 0) == 0);
    execl("/proc/self/exe", "limits", "privileged", NULL);
    EXPECT(!"exec");
  }
  void* block = Announce(malloc(20));
  PrintNumber("usable", malloc_usable_size(block));
  free(block);
  free(Opaque(block));
}

// As a daemon does. Its own files then have the numbers of the standard streams, and many more.
SCENARIO(closes_everything) {
  void* block = Announce(malloc(20));
  closefrom(0);
  EXPECT(mkdir("elsewhere", 0700) == 0 && chdir("elsewhere") == 0);
  for (int i = 0; i < 400; ++i) EXPECT(open("data", O_WRONLY | O_CREAT | O_APPEND, 0600) == i);
  EXPECT(write(STDERR_FILENO, "mine", 4) == 4);
  free(block);
  free(Opaque(block));
  for (int i = 0; i < 400; ++i) EXPECT(fcntl(i, F_GETFD) == 0);
  EXPECT(dup(0) == 400);
}
