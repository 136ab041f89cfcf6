// The program whose cores are stored here. It leaves something in every tier, damages a freed
// block, and dies of a double free.
#include <pthread.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

enum { kThreads = 3, kEach = 300, kLarge = 3 };

static void* kept[kThreads][kEach];
static void* handed_over[kThreads][kEach];
static void* volatile large[kLarge];
static pthread_barrier_t step;

static void* Filled(size_t size) { return memset(malloc(size), 'x', size); }

// Frees what its neighbour allocated, which overflows its cache into the transfer arrays.
static void* Work(void* argument) {
  const size_t own = (size_t)argument;
  for (size_t i = 0; i < kEach; ++i) {
    kept[own][i] = Filled(24 + i % 5 * 40);
    handed_over[own][i] = Filled(900);
  }
  for (size_t i = 0; i < kEach; i += 3) free(kept[own][i]);
  pthread_barrier_wait(&step);
  for (size_t i = 0; i < kEach; ++i) {
    if (i % 10 != 0) free(handed_over[(own + 1) % kThreads][i]);
  }
  pthread_barrier_wait(&step);
  for (;;) pause();
}

int main(void) {
  pthread_barrier_init(&step, NULL, kThreads + 1);
  for (size_t i = 0; i < kThreads; ++i) {
    pthread_t thread;
    pthread_create(&thread, NULL, Work, (void*)i);
  }
  pthread_barrier_wait(&step);
  pthread_barrier_wait(&step);
  for (size_t i = 0; i < kLarge; ++i) large[i] = Filled((size_t)65536 << (2 * i));
  free(Filled(400000));

  // NOLINTBEGIN(clang-analyzer-unix.Malloc): the mistakes are the point.
  Filled(777);
  char* volatile written = Filled(2000);
  char* volatile twice = Filled(3000);
  free(written);
  written[10] ^= 1;
  free(twice);
  free(twice);
  // NOLINTEND(clang-analyzer-unix.Malloc)
}
