// Before glibc 2.34, a program without libpthread may load a plugin that brings it. Compiled with
// -DPLUGIN, this file is that plugin. Its threads must get caches, and give them back as they end.
#include <dlfcn.h>
#include <pthread.h>
#include <stdbool.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/wait.h>
#include <unistd.h>

#if defined(PLUGIN)

enum { kRounds = 20, kThreads = 4, kBlocks = 200 };

static void* Churn(void* unused) {
  void* volatile blocks[kBlocks];
  for (int i = 0; i < kBlocks; ++i) blocks[i] = malloc(16 + i);
  for (int i = 0; i < kBlocks; ++i) free(blocks[i]);
  return unused;
}

static bool ForksAndAllocates(void) {
  const pid_t child = fork();
  if (child == 0) _exit(Churn(NULL) != NULL);
  int status = 1;
  return waitpid(child, &status, 0) == child && status == 0;
}

bool RunThreads(void) {
  bool works = true;
  for (int round = 0; round < kRounds; ++round) {
    pthread_t threads[kThreads];
    for (int i = 0; i < kThreads; ++i) {
      if (pthread_create(&threads[i], NULL, Churn, NULL) != 0) return false;
    }
    works = works && ForksAndAllocates();
    for (int i = 0; i < kThreads; ++i) pthread_join(threads[i], NULL);
  }
  return works;
}

#else

int main(int argc, char** argv) {
  alarm(60);
  void* plugin = argc == 2 ? dlopen(argv[1], RTLD_NOW) : NULL;
  bool (*run_threads)(void) = plugin != NULL ? dlsym(plugin, "RunThreads") : NULL;
  if (run_threads == NULL || !run_threads()) return 1;

  size_t (*list_threads)(void*, size_t, size_t) = dlsym(NULL, "safealloc_get_thread_info");
  const size_t caches = list_threads(NULL, 0, sizeof(size_t));
  printf("%zu caches are left\n", caches);
  return caches <= 2 ? 0 : 1;  // The main thread's, and perhaps the background thread's.
}

#endif
