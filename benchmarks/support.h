// What the benchmark's C programs share. Each helper ends the program with a message when it fails.
#pragma once

#include <pthread.h>
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <time.h>

static inline void Require(int condition, const char* expectation) {
  if (condition) return;
  fprintf(stderr, "expected %s\n", expectation);
  exit(EXIT_FAILURE);
}

static inline size_t ParseCount(const char* text) {
  char* end = NULL;
  const size_t count = strtoul(text, &end, 10);
  Require(count > 0 && *end == '\0', "a positive number");
  return count;
}

static inline void* Allocate(size_t size) {
  void* block = malloc(size);
  Require(block != NULL, "malloc to succeed");
  return block;
}

static inline pthread_t StartThread(void* (*body)(void*), void* argument) {
  pthread_t thread = 0;
  Require(pthread_create(&thread, NULL, body, argument) == 0, "a thread to start");
  return thread;
}

static inline uint64_t Nanoseconds(void) {
  struct timespec now;
  clock_gettime(CLOCK_MONOTONIC, &now);
  return ((uint64_t)now.tv_sec * 1000000000) + (uint64_t)now.tv_nsec;
}

// A linear congruential generator: cheap beside malloc, and the same on every machine.
static inline uint32_t Random(uint64_t* state) {
  *state = (*state * 6364136223846793005ULL) + 1442695040888963407ULL;
  return (uint32_t)(*state >> 32);
}

static inline size_t RandomBelow(uint64_t* state, size_t limit) {
  return ((uint64_t)Random(state) * limit) >> 32;
}

// From 8 to 1023 bytes. Each doubling is about as likely as the next, so most blocks are small.
static inline size_t RandomSmallSize(uint64_t* state) {
  const size_t least = (size_t)8 << RandomBelow(state, 7);
  return least + RandomBelow(state, least);
}

// Writes both ends of a new block, so that its placement costs what it would cost a real program.
static inline unsigned char* NewSmallBlock(uint64_t* state) {
  const size_t size = RandomSmallSize(state);
  unsigned char* block = Allocate(size);
  block[0] = (unsigned char)size;
  block[size - 1] = 1;
  return block;
}

// Frees a block from NewSmallBlock, or null, and returns its share of a checksum.
static inline uint64_t ConsumeSmallBlock(unsigned char* block) {
  const uint64_t mark = block != NULL ? block[0] : 0;
  free(block);
  return mark;
}

// Replaces `steps` blocks, chosen at random, with new ones. Returns a checksum of the old ones.
static inline uint64_t ReplaceBlocks(unsigned char** blocks, size_t count, size_t steps,
                                     uint64_t* state) {
  uint64_t checksum = 0;
  for (size_t step = 0; step < steps; ++step) {
    const size_t slot = RandomBelow(state, count);
    checksum += ConsumeSmallBlock(blocks[slot]);
    blocks[slot] = NewSmallBlock(state);
  }
  return checksum;
}
