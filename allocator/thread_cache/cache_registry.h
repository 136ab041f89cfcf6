// The list of all thread caches. Its lock is the outermost of the heap's.
#pragma once

#include <array>

#include "absl/base/thread_annotations.h"
#include "allocator/thread_cache/thread_cache.h"
#include "platform/threads/lock.h"

namespace safealloc {

class CacheRegistry {
 public:
  // `storage` is the address of some thread-local variable. Null when memory has run out.
  ThreadCache* Create(CentralTier& central, uint32_t thread_id, const void* storage)
      ABSL_LOCKS_EXCLUDED(lock_);
  void Destroy(ThreadCache* cache, PendingErrors& errors) ABSL_LOCKS_EXCLUDED(lock_);

  // One pass over every cache; `own` is the caller's. Caches whose thread is gone are destroyed.
  void ReclaimPass(const ThreadCache* own, PendingErrors& errors) ABSL_LOCKS_EXCLUDED(lock_);

  // For a forked child, in which only the thread of `own` lives on. The others' caches wait for the
  // next pass, since a child that execs at once should not pay to empty them.
  void KeepOnly(const ThreadCache* own, uint32_t thread_id) ABSL_EXCLUSIVE_LOCKS_REQUIRED(lock_);

  // Calls `visit(cache, thread_id)`.
  template <typename Visit>
  void ForEach(Visit visit) ABSL_EXCLUSIVE_LOCKS_REQUIRED(lock_) {
    for (ThreadCache* cache = first_; cache != nullptr; cache = cache->next_) {
      visit(*cache, cache->thread_id_);
    }
  }
  Lock& lock() ABSL_LOCK_RETURNED(lock_) { return lock_; }

 private:
  friend struct LayoutAccess;

  ThreadCache* Inherit(uint32_t thread_id, const void* storage) ABSL_LOCKS_EXCLUDED(lock_);
  void Unlink(ThreadCache* cache) ABSL_EXCLUSIVE_LOCKS_REQUIRED(lock_);
  ThreadCache*& UserOf(const void* storage) ABSL_EXCLUSIVE_LOCKS_REQUIRED(lock_);
  static void Delete(ThreadCache* cache, PendingErrors& errors);

  Lock lock_;
  ThreadCache* first_ ABSL_GUARDED_BY(lock_) = nullptr;
  // A thread that first allocates in its last round of destructors ends without notice. That shows
  // when another thread gets its thread-local storage, and that thread inherits the cache.
  std::array<ThreadCache*, 251> by_storage_ ABSL_GUARDED_BY(lock_){};
};

}  // namespace safealloc
