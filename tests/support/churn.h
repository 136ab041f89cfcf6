// Threads that use the heap correctly, in every way and for ever: they free each other's blocks,
// resize them, trim, and start short-lived threads.
#pragma once

#include <malloc.h>
#include <pthread.h>
#include <stdatomic.h>
#include <stdint.h>

#include "tests/support/scenario.h"

enum { kChurnSlots = 1024 };

static _Atomic(void*) churn_slots[kChurnSlots];
static atomic_size_t churn_steps;

static void* AllocateOnce(void* unused) {
  free(Opaque(malloc(64)));
  return NULL;
}

static void* ChurnedBlock(void* old, unsigned choice, size_t size) {
  if (choice == 0) return realloc(old, size + 1);
  free(old);
  if (choice == 1) return calloc(1, size);
  return choice == 2 ? memalign((size_t)64 << size % 8, size) : malloc(size);
}

static void* Churn(void* seed) {
  for (uint64_t state = (uintptr_t)seed;; ++churn_steps) {
    state = state * 6364136223846793005U + 1442695040888963407U;
    const uint32_t random = (uint32_t)(state >> 32);
    const size_t size = (state >> 12) % (random % 256 == 0 ? 600000 : random % 8 == 0 ? 5000 : 200);
    _Atomic(void*)* slot = &churn_slots[(random >> 8) % kChurnSlots];
    void* block = ChurnedBlock(atomic_exchange(slot, NULL), (random >> 20) % 8, size);
    memset(block, 'x', size < 256 ? size : 256);
    free(atomic_exchange(slot, block));
    if (random % 4099 == 0) malloc_trim(0);
    pthread_t thread;
    if (random % 1021 == 0 && pthread_create(&thread, NULL, AllocateOnce, NULL) == 0) {
      pthread_join(thread, NULL);
    }
  }
  return NULL;
}

static void StartChurn(uintptr_t threads) {
  for (uintptr_t seed = 1; seed <= threads; ++seed) {
    pthread_t thread;
    EXPECT(pthread_create(&thread, NULL, Churn, (void*)seed) == 0);
  }
}

static void AwaitChurn(size_t steps) {
  for (const size_t until = churn_steps + steps; churn_steps < until;) usleep(100);
}
