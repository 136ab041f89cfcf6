// Buffers grow side by side through realloc, from 64 KiB to several MiB, and then start again.

#include <inttypes.h>

#include "benchmarks/support.h"

enum {
  kBuffers = 12,
  kSteps = 1500,
  kLeastGrowth = 64 << 10,
  kLargestSize = 6 << 20,
  kTouchStride = 1024,
};

struct Buffer {
  unsigned char* bytes;
  size_t size;
  size_t final_size;
};

static void Grow(struct Buffer* buffer, size_t growth) {
  unsigned char* bytes = realloc(buffer->bytes, buffer->size + growth);
  Require(bytes != NULL, "realloc to succeed");
  for (size_t offset = buffer->size; offset < buffer->size + growth; offset += kTouchStride) {
    bytes[offset] = (unsigned char)(offset / kTouchStride);
  }
  buffer->bytes = bytes;
  buffer->size += growth;
}

static uint64_t Restart(struct Buffer* buffer, size_t final_size) {
  uint64_t checksum = 0;
  for (size_t offset = 0; offset < buffer->size; offset += kLeastGrowth + kTouchStride) {
    checksum += buffer->bytes[offset];
  }
  free(buffer->bytes);
  *buffer = (struct Buffer){.final_size = final_size};
  return checksum;
}

int main(void) {
  static struct Buffer buffers[kBuffers];
  uint64_t random = 1;
  uint64_t checksum = 0;
  for (int step = 0; step < kSteps; ++step) {
    struct Buffer* buffer = &buffers[RandomBelow(&random, kBuffers)];
    if (buffer->size >= buffer->final_size) {
      checksum += Restart(buffer, RandomBelow(&random, kLargestSize));
    }
    const size_t growth = kLeastGrowth + RandomBelow(&random, buffer->size / 2);
    Grow(buffer, growth - (growth % kTouchStride));
  }
  printf("%" PRIu64 "\n", checksum);
  return 0;
}
