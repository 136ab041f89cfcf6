// The list of all thread caches, and their budget. The cache of a thread that ends waits as a spare
// for the next that starts, so that a short thread takes few locks. The registry's lock is the
// outermost of the heap's.
#pragma once

#include <array>

#include "absl/base/thread_annotations.h"
#include "allocator/thread_cache/thread_cache.h"
#include "platform/threads/lock.h"

namespace safealloc {

class CacheRegistry {
 public:
  CacheBudget budget{};

  // `storage` is the address of some thread-local variable. Null when memory has run out.
  ThreadCache* Create(CentralTier& central, uint32_t thread_id, const void* storage)
      ABSL_LOCKS_EXCLUDED(lock_);
  // For the owner, as it ends.
  void Retire(ThreadCache* cache, PendingErrors& errors) ABSL_LOCKS_EXCLUDED(lock_);

  // A pass visits every cache, one at each call, and holds the registry's lock for none of the
  // work. VisitNext is false once the pass is over.
  void StartPass() ABSL_LOCKS_EXCLUDED(lock_);
  bool VisitNext(PendingErrors& errors) ABSL_LOCKS_EXCLUDED(lock_);

  // For a forked child, in which only the thread of `own` lives on. The others' caches wait for
  // passes, since a child that execs at once should not pay to empty them.
  void KeepOnly(const ThreadCache* own, uint32_t thread_id) ABSL_EXCLUSIVE_LOCKS_REQUIRED(lock_);

  // Calls `visit(cache, thread_id)`. The id is zero when the thread has ended.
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
  void Assign(ThreadCache* cache, uint32_t thread_id, const void* storage)
      ABSL_EXCLUSIVE_LOCKS_REQUIRED(lock_);
  void Unassign(ThreadCache* cache) ABSL_EXCLUSIVE_LOCKS_REQUIRED(lock_);
  void Unlink(ThreadCache* cache) ABSL_EXCLUSIVE_LOCKS_REQUIRED(lock_);
  ThreadCache*& UserOf(const void* storage) ABSL_EXCLUSIVE_LOCKS_REQUIRED(lock_);
  static void Delete(ThreadCache* cache, PendingErrors& errors);

  alignas(kCacheLineSize) Lock lock_;
  std::atomic<uint32_t> created_ = 0;
  ThreadCache* first_ ABSL_GUARDED_BY(lock_) = nullptr;
  ThreadCache* next_to_visit_ ABSL_GUARDED_BY(lock_) = nullptr;
  ThreadCache* spares_ ABSL_GUARDED_BY(lock_) = nullptr;
  size_t spare_count_ ABSL_GUARDED_BY(lock_) = 0;
  size_t spare_bytes_ ABSL_GUARDED_BY(lock_) = 0;
  // A thread that first allocates in its last round of destructors ends without notice. That shows
  // when another thread gets its thread-local storage, and that thread inherits the cache.
  std::array<ThreadCache*, 2039> by_storage_ ABSL_GUARDED_BY(lock_){};
};

}  // namespace safealloc
