// Programs that end with and without leaks. They run under Valgrind too.
#include <dlfcn.h>
#include <signal.h>
#include <sys/mman.h>
#include <sys/wait.h>
#include <ucontext.h>

#include "tests/checks/leaks/leak_support.h"

// NOLINTBEGIN(clang-analyzer-unix.Malloc)

static void* volatile global;
static _Thread_local void* volatile per_thread;
static int ready;

SCENARIO(one_block) {
  LoseAnnouncedBlock(40);
  printf("buffered\n");
}

APART void LoseCycle(void) {
  struct Node* first = NewNode(100, NULL);
  first->next = NewNode(200, NewNode(300, first));
}

// The slot's next block must not keep the pointer that this one held.
APART void LoseThroughFreedBlock(void) {
  struct Node* holder = NewNode(64, NULL);
  holder[4].next = NewNode(77, NULL);
  free(Opaque(holder));
  global = malloc(64);
}

static void* LoseInThread(void* argument) {
  per_thread = malloc(500);
  LoseBlock(600);
  return malloc(700);
}

SCENARIO(planted) {
  for (int i = 0; i < 3; ++i) LoseBlock(1000);
  LoseBlock(3 << 20);
  LoseList(10, 24);
  LoseCycle();
  LoseThroughFreedBlock();
  Opaque(realloc(calloc(3, 5), 5000));
  Opaque(aligned_alloc(4096, 8192));
  Opaque(strdup("lost"));
}

SCENARIO(planted_in_threads) {
  Join(StartThread(LoseInThread, malloc(400)));
  Join(StartThread(LoseInThread, malloc(400)));
}

SCENARIO(cycle) { LoseCycle(); }

SCENARIO(list_and_block) {
  LoseList(3, 24);
  LoseBlock(100);
}

APART void LoseOwnerOf(struct Node* owned) { NewNode(32, owned); }

SCENARIO(owner_and_block) {
  LoseOwnerOf(NewNode(500, NULL));
  LoseAnnouncedBlock(40);
}

static void** MapWords(size_t bytes, int flags) {
  void** words = mmap(NULL, bytes, PROT_READ | PROT_WRITE, flags | MAP_ANONYMOUS, -1, 0);
  EXPECT(words != MAP_FAILED);
  return words;
}

SCENARIO(kept) {
  per_thread = NewNode(16, NewNode(1 << 20, NewNode(16, NULL)));
  global = (char*)malloc(100) + 99;
  pthread_key_t key;
  EXPECT(pthread_key_create(&key, NULL) == 0 && pthread_setspecific(key, malloc(0)) == 0);
  MapWords(4096, MAP_SHARED)[1] = malloc(30);
  MapWords((size_t)16 << 30, MAP_PRIVATE | MAP_NORESERVE)[1 << 30] = malloc(31);
  void** sealed = MapWords(4096, MAP_PRIVATE);
  sealed[2] = malloc(32);
  EXPECT(mprotect(sealed, 4096, PROT_READ) == 0);
#if defined(__GLIBC__)
  *(void**)sbrk(64) = malloc(33);
#endif
  void (*use_plugin)(void) = (void (*)(void))dlsym(dlopen(TextArgument(0), RTLD_NOW), "UsePlugin");
  EXPECT(use_plugin != NULL);
  use_plugin();
}

SCENARIO(kept_by_caller_of_exit) {
  void* in_register = malloc(10);
  void* volatile on_stack = malloc(20);
  void (*volatile leave)(int) = exit;
  leave(0);
  free(in_register);
  free(on_stack);
}

static void* SleepWithBlocks(void* argument) {
  sigset_t all;
  sigfillset(&all);
  pthread_sigmask(SIG_BLOCK, &all, NULL);
  per_thread = malloc(10);
  void* block = malloc(20);
  CountOne(&ready);
  while (Opaque(block) != NULL) pause();
  return argument;
}

static void* Churn(void* argument) {
  CountOne(&ready);
  for (size_t size = 16; Opaque(argument) == NULL; size = size * 3 % 400009 + 16) {
    struct Node* outer = realloc(NewNode(16, NewNode(size, NULL)), size);
    free(outer->next);
    free(outer);
  }
  return NULL;
}

static void* ReturnBlock(void* argument) { return malloc(30); }

#if defined(__GLIBC__)
static ucontext_t left_behind;

static void OnFiber(void) { SleepWithBlocks(NULL); }

static void* SwitchToFiber(void* argument) {
  enum { kStackSize = 256 * 1024 };
  void* volatile on_own_stack = malloc(40);
  ucontext_t fiber;
  getcontext(&fiber);
  fiber.uc_stack = (stack_t){.ss_sp = malloc(kStackSize), .ss_size = kStackSize};
  makecontext(&fiber, OnFiber, 0);
  swapcontext(&left_behind, &fiber);
  return on_own_stack;
}
#else
// musl has no fibers.
static void* SwitchToFiber(void* argument) { return SleepWithBlocks(argument); }
#endif

SCENARIO(kept_by_threads) {
  StartThread(ReturnBlock, NULL);
  for (int i = 0; i < 3; ++i) StartThread(Churn, NULL);
  StartThread(SleepWithBlocks, malloc(50));
  StartThread(SwitchToFiber, NULL);
  Join(StartThread(Opaque, NULL));
  AwaitCount(&ready, 5);
}

static void* ExitAfterMain(void* main_thread) {
  Join((pthread_t)main_thread);
  exit(0);
}

SCENARIO(kept_after_main_thread) {
  global = malloc(10);
  StartThread(SleepWithBlocks, NULL);
  AwaitCount(&ready, 1);
  StartThread(ExitAfterMain, (void*)pthread_self());  // NOLINT(performance-no-int-to-ptr)
  pthread_exit(NULL);
}

static void* SleepWithBlockOnStack(void* argument) {
  void* volatile block = malloc(20);
  CountOne(&ready);
  while (block != NULL) pause();
  return NULL;
}

SCENARIO(kept_across_fork) {
  StartThread(SleepWithBlockOnStack, NULL);
  AwaitCount(&ready, 1);
  if (fork() == 0) exit(0);
  int status = 0;
  EXPECT(wait(&status) > 0 && status == 0);
}

SCENARIO(daemon) {
  LoseAnnouncedBlock(48);
  WipeStack();
  for (;;) {
    free(Opaque(malloc(1)));
    usleep(1000);
  }
}

// NOLINTEND(clang-analyzer-unix.Malloc)
