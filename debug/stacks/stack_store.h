// Every recorded stack, stored once and kept until the process ends.
//
// Lock-free, so safe in a signal handler and across fork. Finding a known stack writes nothing that
// threads share. The store is one mapping, made on first use, whose size is the option
// `stack_memory`. When it is nearly full, that is said once and a new stack keeps only its first
// frame; when it is full, a new stack is StackId::kNone.
#pragma once

#include <atomic>
#include <cstddef>
#include <cstdint>

#include "absl/types/span.h"
#include "debug/base/stack_id.h"

namespace safealloc {

inline constexpr uint32_t kMaxStackFrames = 256;

// At start-up, to size the tables for that. Otherwise they suit a program that only samples.
void ExpectStacksOfEveryBlock();

// The calling thread's stack from the return address `caller` outwards, as Unwind gives it.
StackId CaptureStack(const void* caller, uint32_t max_frames);
StackId StoreStack(absl::Span<const uintptr_t> frames);

// Empty for kNone. The frames never move.
absl::Span<const uintptr_t> StackFrames(StackId id);

// The layout, for a reader of another process or a core file: stack `id` is the StackRecord at
// `base + id * kStackIdUnit`, and its frames follow it.
inline constexpr size_t kStackIdUnit = 8;

struct StackRecord {
  StackId next;  // In the same hash bucket.
  uint16_t hash;
  uint16_t frame_count;
};

struct StackStore {
  std::atomic<uintptr_t> base;  // Zero until the first stack.
  std::atomic<size_t> size;
  std::atomic<size_t> used;  // Bytes from `base`, the hash buckets included.
};

const StackStore& GetStackStore();

}  // namespace safealloc
