// Correct programs that press on the supply of fences.
#include <errno.h>
#include <fcntl.h>
#include <linux/filter.h>
#include <linux/seccomp.h>
#include <malloc.h>
#include <pthread.h>
#include <stddef.h>
#include <stdint.h>
#include <sys/mman.h>
#include <sys/prctl.h>
#include <sys/resource.h>
#include <sys/syscall.h>
#include <sys/wait.h>

#include "safealloc/safealloc.h"
#include "tests/checks/fence/lines.h"

enum { kGuardInstall = 102, kMaxBlocks = 250000 };

static char* blocks[kMaxBlocks];

// The kernel reads the signal set before it refuses the operation.
static int IsClosed(char* byte) {
  char* word = byte - (uintptr_t)byte % sizeof(uint64_t);
  return syscall(SYS_rt_sigprocmask, -1, word, NULL, sizeof(uint64_t)) != 0 && errno == EFAULT;
}

static size_t CountMappings(void) {
  char text[4096];
  size_t count = 0;
  const int maps = open("/proc/self/maps", O_RDONLY);
  for (ssize_t got; (got = read(maps, text, sizeof text)) > 0;) {
    while (got > 0) count += text[--got] == '\n';
  }
  close(maps);
  return count;
}

static void* DoNothing(void* argument) { return argument; }

static void ExpectRoomForThreadsAndMappings(void) {
  pthread_t thread;
  EXPECT(pthread_create(&thread, NULL, DoNothing, NULL) == 0 && pthread_join(thread, NULL) == 0);
  for (int i = 0; i < 1000; ++i) {
    const int protection = i % 2 == 0 ? PROT_READ : PROT_NONE;
    EXPECT(mmap(NULL, 1, protection, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0) != MAP_FAILED);
  }
}

static void Hold(size_t count) {
  size_t fenced = 0;
  for (size_t i = 0; i < count; ++i) {
    EXPECT((blocks[i] = malloc(32)) != NULL);
    fenced += (uintptr_t)(blocks[i] + 32) % getpagesize() == 0 && IsClosed(blocks[i] + 32);
  }
  PrintNumber("fenced", fenced);
}

static void ExpectNextBlockFenced(void) { EXPECT(IsClosed((char*)malloc(32) + 32)); }

SCENARIO(kernel) {
  char* page = mmap(NULL, 1, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
  PrintNumber("has_markers", madvise(page, 1, kGuardInstall) == 0);
}

SCENARIO(hold) {
  const size_t count = NumberArgument(0);
  Hold(count);
  ExpectRoomForThreadsAndMappings();
  for (size_t i = 0; i < count; ++i) free(blocks[i]);
  ExpectNextBlockFenced();
  PrintNumber("mappings", CountMappings());
}

// From here on the kernel makes no guard markers, and answers with this error.
static void RefuseMarkers(uint32_t error) {
  struct sock_filter rules[] = {
      BPF_STMT(BPF_LD | BPF_W | BPF_ABS, offsetof(struct seccomp_data, nr)),
      BPF_JUMP(BPF_JMP | BPF_JEQ | BPF_K, SYS_madvise, 0, 3),
      BPF_STMT(BPF_LD | BPF_W | BPF_ABS, offsetof(struct seccomp_data, args[2])),
      BPF_JUMP(BPF_JMP | BPF_JGE | BPF_K, kGuardInstall, 0, 1),
      BPF_STMT(BPF_RET | BPF_K, SECCOMP_RET_ERRNO | error),
      BPF_STMT(BPF_RET | BPF_K, SECCOMP_RET_ALLOW),
  };
  const struct sock_fprog filter = {sizeof rules / sizeof *rules, rules};
  EXPECT(prctl(PR_SET_NO_NEW_PRIVS, 1, 0, 0, 0) == 0);
  EXPECT(prctl(PR_SET_SECCOMP, SECCOMP_MODE_FILTER, &filter) == 0);
}

static void HoldWithoutMarkers(uint32_t error) {
  RefuseMarkers(error);
  execl("/proc/self/exe", "pool", "hold", TextArgument(0), NULL);
  EXPECT(!"exec returns");
}

// Before Linux 6.13.
SCENARIO(old_kernel) { HoldWithoutMarkers(EINVAL); }

SCENARIO(emulator) { HoldWithoutMarkers(0); }

SCENARIO(locked_block) {
  char* secret = malloc(100);
  EXPECT(mlock(secret, 100) == 0);
  free(secret);
  EXPECT(IsClosed(secret));
  for (int i = 0; i < 3000; ++i) free(Opaque(malloc(100)));
  PrintNumber("mappings", CountMappings());
}

// With a size, under that limit on the address space.
SCENARIO(exhaust) {
  const struct rlimit limit = {NumberArgument(0), NumberArgument(0)};
  if (limit.rlim_cur != 0) EXPECT(setrlimit(RLIMIT_AS, &limit) == 0);
  size_t count = 0;
  while (count < kMaxBlocks && (blocks[count] = malloc(1000)) != NULL) ++count;
  PrintNumber("blocks", count);
  while (count > 0) free(blocks[--count]);
  EXPECT(malloc(NumberArgument(1)) != NULL);
}

SCENARIO(contract) {
  for (size_t size = 0; size < 5000000; size = size * 3 + 1) {
    unsigned char* block = calloc(1, size);
    EXPECT((uintptr_t)block % 16 == 0 && malloc_usable_size(block) == size);
    for (size_t i = 0; i < size; i += 97) EXPECT(block[i] == 0);
    memset(block, 7, size);
    block = realloc(block, size + 1);
    EXPECT(block[size] == 0xce && (size == 0 || block[size - 1] == 7));
    free(block);
  }
  for (size_t alignment = 32; alignment <= 1 << 30; alignment *= 8) {
    char* block = aligned_alloc(alignment, 100);
    EXPECT(block != NULL && (uintptr_t)block % alignment == 0);
    free(memset(block, 1, 100));
  }
  EXPECT(malloc(OpaqueSize((size_t)1 << 46)) == NULL && errno == ENOMEM);
  EXPECT(malloc(OpaqueSize(SIZE_MAX - 10)) == NULL);
  free(Opaque(calloc(1, 1 << 30)));
}

// Prints how many of 200,000 short-lived blocks were fenced on each side.
SCENARIO(sample) {
  for (size_t left = NumberArgument(0); left > 0; --left) Opaque(malloc(16));
  size_t after = 0;
  size_t before = 0;
  for (int i = 0; i < 200000; ++i) {
    char* block = malloc(48);
    after += (uintptr_t)(block + 48) % getpagesize() == 0 && IsClosed(block + 48);
    const int follows_closed_page = (uintptr_t)block % getpagesize() == 0 && IsClosed(block - 1);
    free(Opaque(block));
    // The heap's own first block may follow one too, but stays open.
    before += follows_closed_page && IsClosed(block);
  }
  PrintNumber("after", after);
  PrintNumber("before", before);
}

static void* Churn(void* seed) {
  unsigned state = (unsigned)(uintptr_t)seed;
  for (int i = 0; i < 2000; ++i) {
    const size_t size = 1 + rand_r(&state) % (i % 16 == 0 ? 20000 : 200);
    char* block = memset(malloc(size), 1, size);
    free(__atomic_exchange_n(&blocks[rand_r(&state) % 64], block, __ATOMIC_ACQ_REL));
  }
  return NULL;
}

SCENARIO(threads) {
  pthread_t threads[4];
  for (uintptr_t i = 0; i < 4; ++i) EXPECT(pthread_create(&threads[i], NULL, Churn, (void*)i) == 0);
  for (int i = 0; i < 5; ++i) {
    EXPECT(safealloc_check_heap() == 0);
    if (fork() == 0) _exit(Opaque(malloc(1)) == NULL);
    int status = 1;
    EXPECT(wait(&status) > 0 && status == 0);
  }
  for (int i = 0; i < 4; ++i) pthread_join(threads[i], NULL);
}

static int CountMarked(const safealloc_block* block, void* count) {
  *(size_t*)count += block->size == 777 && block->allocation_frames != 0;
  return 0;
}

// Every block is sampled by the profiler too.
SCENARIO(inspected) {
  EXPECT(safealloc_profile_start(NULL, 1) == 0);
  for (int i = 0; i < 100; ++i) blocks[i] = malloc(777);
  for (int i = 0; i < 40; ++i) free(blocks[i]);
  size_t marked = 0;
  EXPECT(safealloc_walk_heap(SAFEALLOC_LIVE_BLOCKS, CountMarked, &marked) == 0 && marked == 60);
  safealloc_block found;
  EXPECT(safealloc_find_block(blocks[0] + 5, &found, sizeof found) && found.address == blocks[0]);
  EXPECT(found.state == SAFEALLOC_QUARANTINED && IsClosed(blocks[0]));
  EXPECT(safealloc_check_heap() == 0 && safealloc_profile_dump("profile") == 0);
}
