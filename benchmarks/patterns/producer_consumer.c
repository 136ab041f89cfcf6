// One thread allocates and another frees. Blocks travel in batches, so the queue costs little.

#include <inttypes.h>
#include <semaphore.h>

#include "benchmarks/support.h"

enum { kBatchSize = 2048, kQueueLength = 16, kBatches = 800 };

static unsigned char* queue[kQueueLength][kBatchSize];
static sem_t empty_batches;
static sem_t full_batches;

static void* Produce(void* unused) {
  uint64_t random = 1;
  for (int batch = 0; batch < kBatches; ++batch) {
    sem_wait(&empty_batches);
    for (int i = 0; i < kBatchSize; ++i) queue[batch % kQueueLength][i] = NewSmallBlock(&random);
    sem_post(&full_batches);
  }
  return unused;
}

static uint64_t Consume(void) {
  uint64_t checksum = 0;
  for (int batch = 0; batch < kBatches; ++batch) {
    sem_wait(&full_batches);
    for (int i = 0; i < kBatchSize; ++i) {
      checksum += ConsumeSmallBlock(queue[batch % kQueueLength][i]);
    }
    sem_post(&empty_batches);
  }
  return checksum;
}

int main(void) {
  sem_init(&empty_batches, 0, kQueueLength);
  sem_init(&full_batches, 0, 0);
  const pthread_t producer = StartThread(Produce, NULL);
  printf("%" PRIu64 "\n", Consume());
  pthread_join(producer, NULL);
  return 0;
}
