// Small, reusable pieces of metadata memory: thread caches, their arrays, and block records. Its
// lock is the innermost of the heap's.
#pragma once

#include <array>
#include <cstddef>

#include "absl/base/thread_annotations.h"
#include "allocator/page_heap/size_classes.h"
#include "platform/threads/growth_gate.h"
#include "platform/threads/lock.h"

namespace safealloc {

class MetadataArena {
 public:
  // `count` zeroed objects of at most kMaxSlotSize bytes in all, or null.
  template <typename T>
  T* New(size_t count = 1) {
    return static_cast<T*>(Allocate(count * sizeof(T)));
  }
  // The same, for a caller that holds a lock: null when it would take a system call.
  template <typename T>
  T* TryNew(size_t count) {
    return static_cast<T*>(TryAllocate(count * sizeof(T)));
  }
  template <typename T>
  void Delete(T* objects, size_t count = 1) {
    if (objects != nullptr) Disposal(*this).Delete(objects, count);
  }

  // Holds the lock while it deletes any number of pieces.
  class Disposal {
   public:
    explicit Disposal(MetadataArena& arena) : arena_(arena), guard_(arena.lock_) {}

    template <typename T>
    void Delete(T* objects, size_t count) ABSL_NO_THREAD_SAFETY_ANALYSIS {
      arena_.Free(objects, count * sizeof(T));
    }

   private:
    MetadataArena& arena_;
    LockGuard guard_;
  };

  Lock& lock() ABSL_LOCK_RETURNED(lock_) { return lock_; }
  GrowthGate& gate() { return gate_; }

 private:
  struct FreePiece {
    FreePiece* next;
  };

  void* TryAllocate(size_t bytes);
  void* Allocate(size_t bytes);
  bool AddChunk() ABSL_EXCLUSIVE_LOCKS_REQUIRED(lock_);
  void Free(void* piece, size_t bytes) ABSL_EXCLUSIVE_LOCKS_REQUIRED(lock_);

  Lock lock_;
  GrowthGate gate_;
  std::array<FreePiece*, kSlotSizeCount + 1> free_ ABSL_GUARDED_BY(lock_){};
  uintptr_t unused_ ABSL_GUARDED_BY(lock_) = 0;
  uintptr_t chunk_end_ ABSL_GUARDED_BY(lock_) = 0;
  size_t mapped_bytes_ ABSL_GUARDED_BY(lock_) = 0;
};

}  // namespace safealloc
