// Ways to lose and to keep blocks that do not depend on the optimiser.
#pragma once

#include <pthread.h>
#include <stdint.h>

#include "tests/support/scenario.h"

// NOLINTBEGIN(modernize-*, clang-analyzer-unix.Malloc): this header is C, and leaks on purpose.

#define APART __attribute__((noinline, unused)) static

struct Node {
  struct Node* next;
};

APART struct Node* NewNode(size_t size, struct Node* next) {
  struct Node* node = (struct Node*)memset(malloc(size), 0, size);
  node->next = next;
  return (struct Node*)Opaque(node);
}

// Overwrites the pointers that finished calls have left below the caller's frame.
APART void WipeStack(void) {
  char frames[16 * 1024];
  Opaque(memset(frames, 0, sizeof frames));
}

APART void LoseBlock(size_t size) { NewNode(size, NULL); }

APART void LoseAnnouncedBlock(size_t size) { Announce(NewNode(size, NULL)); }

APART void LoseList(size_t length, size_t size) {
  struct Node* head = NULL;
  while (length-- > 0) head = NewNode(size, head);
}

static inline pthread_t StartThread(void* (*run)(void*), void* argument) {
  pthread_t thread;
  EXPECT(pthread_create(&thread, NULL, run, argument) == 0);
  return thread;
}

static inline void Join(pthread_t thread) { EXPECT(pthread_join(thread, NULL) == 0); }

static inline void AwaitCount(const int* counter, int count) {
  while (__atomic_load_n(counter, __ATOMIC_SEQ_CST) < count) usleep(1000);
}

// NOLINTNEXTLINE(readability-non-const-parameter): the builtin writes it.
static inline void CountOne(int* counter) { __atomic_add_fetch(counter, 1, __ATOMIC_SEQ_CST); }

// NOLINTEND(modernize-*, clang-analyzer-unix.Malloc)
