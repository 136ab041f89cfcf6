// many_threads WORKLOAD THREADS PAIRS: runs about PAIRS pairs of malloc and free in THREADS
// threads. Prints the wall time of a pair after a warm-up, and the number of all pairs, warm-up
// included.
//
// Threads work in rounds and yield after each, so all are busy at once, however few the CPUs are.

#include <sched.h>
#include <semaphore.h>
#include <stdatomic.h>
#include <stdbool.h>
#include <string.h>

#include "benchmarks/mallctl.h"
#include "benchmarks/support.h"

enum {
  kKiB = 1024,
  // So many small blocks make a working set of 1 MiB.
  kRoundPairs = 2048,
  // Fewer rounds would measure little but the first page faults.
  kLeastRounds = 16,
  kQueueLength = 4,
};

struct Batch {
  void* blocks[kRoundPairs];
};

struct Worker {
  _Alignas(128) pthread_t thread;
  size_t index;
  uint64_t random;
  size_t round;
  size_t pairs;
  size_t warm_up_pairs;
  uint64_t start;
  uint64_t end;
  // The blocks that it holds, and a batch that it has left for any other worker to take.
  struct Batch* batch;
  _Atomic(struct Batch*) shelf;
  // A producer's queue to its consumer.
  struct Batch* queue;
  sem_t empty_batches;
  sem_t full_batches;
};

struct Workload {
  const char* name;
  void (*run_round)(struct Worker* worker);
  // Optional, in each thread before its first round.
  void (*prepare)(struct Worker* worker);
  // Whether all threads but the first sleep once they are prepared.
  bool parks;
};

static const struct Workload* workload;
static struct Worker* workers;
static size_t worker_count;
static size_t rounds;
static pthread_barrier_t all_workers;

static void* Zeroed(size_t size) { return memset(Allocate(size), 0, size); }

static void* NewBlock(struct Worker* worker, size_t size) {
  char* block = Allocate(size);
  block[0] = block[size - 1] = 1;
  ++worker->pairs;
  return block;
}

static size_t SmallSize(uint64_t* random) { return 16 + RandomBelow(random, 993); }

static size_t BufferSize(uint64_t* random) { return (2 + RandomBelow(random, 15)) * 16 * kKiB; }

// From 16 bytes to 256 KiB. Each doubling is as likely as the next.
static size_t AnySize(uint64_t* random) {
  const size_t least = (size_t)16 << RandomBelow(random, 14);
  return least + RandomBelow(random, least);
}

static void Fill(struct Worker* worker, struct Batch* batch) {
  for (int i = 0; i < kRoundPairs; ++i) {
    batch->blocks[i] = NewBlock(worker, SmallSize(&worker->random));
  }
}

static void Drain(struct Batch* batch) {
  for (int i = 0; i < kRoundPairs; ++i) {
    free(batch->blocks[i]);
    batch->blocks[i] = NULL;
  }
}

static void Replace(struct Worker* worker, size_t live, size_t (*size)(uint64_t*)) {
  for (int i = 0; i < kRoundPairs; ++i) {
    void** slot = &worker->batch->blocks[RandomBelow(&worker->random, live)];
    free(*slot);
    *slot = NewBlock(worker, size(&worker->random));
  }
}

// A request builds its working set, waits while others run, and drops it.
static void Burst(struct Worker* worker) {
  Fill(worker, worker->batch);
  sched_yield();
  Drain(worker->batch);
}

static void CycleBuffers(struct Worker* worker) { Replace(worker, 4, BufferSize); }

static void MixSizes(struct Worker* worker) { Replace(worker, 32, AnySize); }

static void Churn(struct Worker* worker) { Replace(worker, 256, SmallSize); }

// Each even worker produces for the odd one after it. A last one without a partner does both.
static void HandOver(struct Worker* worker) {
  struct Worker* producer = &workers[worker->index / 2 * 2];
  if (worker == producer) {
    sem_wait(&producer->empty_batches);
    Fill(worker, &producer->queue[worker->round % kQueueLength]);
    sem_post(&producer->full_batches);
  }
  if (worker != producer || worker->index + 1 == worker_count) {
    sem_wait(&producer->full_batches);
    Drain(&producer->queue[worker->round % kQueueLength]);
    sem_post(&producer->empty_batches);
  }
}

// A task goes on in whichever thread takes it next, as under a work-stealing scheduler.
static void Migrate(struct Worker* worker) {
  Replace(worker, kRoundPairs / 2, SmallSize);
  struct Worker* other = &workers[RandomBelow(&worker->random, worker_count)];
  worker->batch = atomic_exchange(&other->shelf, worker->batch);
}

static void* ServeOneRequest(void* worker) {
  Churn(worker);
  Drain(((struct Worker*)worker)->batch);
  return NULL;
}

static void SpawnThread(struct Worker* worker) {
  pthread_join(StartThread(ServeOneRequest, worker), NULL);
}

// As folly does. An allocator without mallctl has nothing to turn on.
static void TurnCountersOn(struct Worker* worker) {
  (void)worker;
  const Mallctl mallctl = FindMallctl();
  uint64_t* counter = NULL;
  size_t size = sizeof counter;
  Require(mallctl == NULL || mallctl("thread.allocatedp", (void*)&counter, &size, NULL, 0) == 0,
          "mallctl to offer thread.allocatedp");
}

// A thread that is about to sleep for good first fills its cache with blocks of many sizes.
static void FillCache(struct Worker* worker) {
  for (size_t size = 16; size <= 32 * kKiB; size += (size / 6) + 1) free(NewBlock(worker, size));
}

static void* Work(void* argument) {
  struct Worker* worker = argument;
  if (workload->prepare != NULL) workload->prepare(worker);
  const bool is_parked = workload->parks && worker->index != 0;
  const size_t own_rounds = is_parked ? 0 : rounds;
  if (!is_parked) workload->run_round(worker);
  worker->warm_up_pairs = worker->pairs;

  pthread_barrier_wait(&all_workers);
  worker->start = Nanoseconds();
  for (worker->round = 1; worker->round <= own_rounds; ++worker->round) {
    workload->run_round(worker);
    sched_yield();
  }
  worker->end = Nanoseconds();
  pthread_barrier_wait(&all_workers);
  Drain(worker->batch);
  Drain(worker->shelf);
  return NULL;
}

static const struct Workload* FindWorkload(const char* name) {
  static const struct Workload kWorkloads[] = {
      {"parked_threads", Burst, FillCache, .parks = true},
      {"midsize_buffers", CycleBuffers},
      {"mixed_sizes", MixSizes},
      {"busy_threads", Burst},
      {"producers_consumers", HandOver},
      {"thread_per_request", SpawnThread},
      {"moving_work", Migrate},
      {"churn", Churn},
      {"thread_counters", Churn, TurnCountersOn},
      {NULL},
  };
  const struct Workload* found = kWorkloads;
  while (found->name != NULL && strcmp(found->name, name) != 0) ++found;
  Require(found->name != NULL, "the name of a workload");
  return found;
}

static void CreateWorkers(void) {
  workers = aligned_alloc(_Alignof(struct Worker), worker_count * sizeof *workers);
  Require(workers != NULL, "aligned_alloc to succeed");
  for (size_t i = 0; i < worker_count; ++i) {
    workers[i] = (struct Worker){
        .index = i,
        .random = i,
        .batch = Zeroed(sizeof(struct Batch)),
        .shelf = Zeroed(sizeof(struct Batch)),
        .queue =
            workload->run_round == HandOver ? Zeroed(kQueueLength * sizeof(struct Batch)) : NULL,
    };
    sem_init(&workers[i].empty_batches, 0, kQueueLength);
    sem_init(&workers[i].full_batches, 0, 0);
  }
}

int main(int argc, char** argv) {
  Require(argc == 4, "WORKLOAD THREADS PAIRS");
  workload = FindWorkload(argv[1]);
  worker_count = ParseCount(argv[2]);
  const size_t busy_workers = workload->parks ? 1 : worker_count;
  rounds = ParseCount(argv[3]) / kRoundPairs / busy_workers;
  if (rounds < kLeastRounds) rounds = kLeastRounds;

  CreateWorkers();
  pthread_barrier_init(&all_workers, NULL, (unsigned)worker_count);
  for (size_t i = 0; i < worker_count; ++i) workers[i].thread = StartThread(Work, &workers[i]);
  for (size_t i = 0; i < worker_count; ++i) pthread_join(workers[i].thread, NULL);

  uint64_t start = UINT64_MAX;
  uint64_t end = 0;
  size_t pairs = 0;
  size_t timed_pairs = 0;
  for (const struct Worker* worker = workers; worker < workers + worker_count; ++worker) {
    pairs += worker->pairs;
    timed_pairs += worker->pairs - worker->warm_up_pairs;
    if (worker >= workers + busy_workers) continue;
    if (worker->start < start) start = worker->start;
    if (worker->end > end) end = worker->end;
  }
  printf("{\"pair_ns\": %.3f, \"pairs\": %zu}\n", (double)(end - start) / (double)timed_pairs,
         pairs);
  return 0;
}
