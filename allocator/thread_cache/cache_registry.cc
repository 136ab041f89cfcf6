#include "allocator/thread_cache/cache_registry.h"

#include <utility>

namespace safealloc {
namespace {

constexpr size_t kMostSpares = 64;
constexpr size_t kMostSpareBytes = 8 * kMiB;

}  // namespace

ThreadCache* CacheRegistry::Create(CentralTier& central, uint32_t thread_id, const void* storage) {
  if (ThreadCache* inherited = Inherit(thread_id, storage)) return inherited;
  auto* cache = central.source.metadata.New<ThreadCache>();
  if (cache == nullptr) return nullptr;
  cache->Start(central, budget, static_cast<uint8_t>(1 + created_++ % (kShardCount - 1)));
  const LockGuard guard(lock_);
  Assign(cache, thread_id, storage);
  cache->next_ = first_;
  if (first_ != nullptr) first_->previous_ = cache;
  OrderStores();
  first_ = cache;
  return cache;
}

void CacheRegistry::Retire(ThreadCache* cache, PendingErrors& errors) {
  const size_t bytes = cache->HeldBytes();
  {
    const LockGuard guard(lock_);
    // Under a bound, the capacity is better given to the threads that live.
    if (spare_count_ < kMostSpares && spare_bytes_ + bytes <= kMostSpareBytes &&
        !(budget.is_bound && budget.tight())) {
      Unassign(cache);
      cache->next_in_chain_ = std::exchange(spares_, cache);
      cache->spare_bytes_ = bytes;
      spare_bytes_ += bytes;
      ++spare_count_;
      return;
    }
  }
  cache->Drain(errors);  // While a search for a free slot can still find the cache.
  {
    const LockGuard guard(lock_);
    Unlink(cache);
  }
  Delete(cache, errors);
}

void CacheRegistry::StartPass() {
  const LockGuard guard(lock_);
  next_to_visit_ = first_;
}

bool CacheRegistry::VisitNext(PendingErrors& errors) ABSL_NO_THREAD_SAFETY_ANALYSIS {
  ThreadCache* cache = nullptr;
  bool is_abandoned = false;
  {
    const LockGuard guard(lock_);
    cache = next_to_visit_;
    if (cache == nullptr) return false;
    next_to_visit_ = cache->next_;
    // A cache that is locked is not idle. Holding its lock keeps it from being deleted.
    if (!cache->lock().TryAcquire()) return true;
    if (!cache->has_capacity()) {
      spare_bytes_ -= std::exchange(cache->spare_bytes_, 0);
      is_abandoned = cache->thread_id_ == 0 && cache->storage_ != nullptr;
      if (is_abandoned) Unlink(cache);
    }
  }
  CentralTier& central = *cache->central_;
  Leftovers leftovers;
  cache->Visit(leftovers, errors);
  cache->lock().Release();
  central.Finish(leftovers, errors);
  if (is_abandoned) Delete(cache, errors);
  return true;
}

void CacheRegistry::KeepOnly(const ThreadCache* own, uint32_t thread_id) {
  for (ThreadCache* cache = first_; cache != nullptr; cache = cache->next_) {
    cache->thread_id_ = cache == own ? thread_id : 0;
  }
}

ThreadCache* CacheRegistry::Inherit(uint32_t thread_id, const void* storage) {
  const LockGuard guard(lock_);
  ThreadCache* cache = UserOf(storage);
  if (cache != nullptr) {
    cache->thread_id_ = thread_id;
  } else if (spares_ != nullptr) {
    cache = std::exchange(spares_, spares_->next_in_chain_);
    spare_bytes_ -= std::exchange(cache->spare_bytes_, 0);
    --spare_count_;
    Assign(cache, thread_id, storage);
  }
  return cache;
}

void CacheRegistry::Assign(ThreadCache* cache, uint32_t thread_id, const void* storage) {
  cache->next_in_chain_ = nullptr;
  UserOf(storage) = cache;
  cache->storage_ = storage;
  cache->thread_id_ = thread_id;
  ++budget.caches;
}

void CacheRegistry::Unassign(ThreadCache* cache) {
  UserOf(cache->storage_) = cache->next_in_chain_;
  cache->storage_ = nullptr;
  cache->thread_id_ = 0;
  --budget.caches;
}

// The link that holds the storage's cache, or else the null at the end of its chain.
ThreadCache*& CacheRegistry::UserOf(const void* storage) {
  ThreadCache** link = &by_storage_[AddressOf(storage) % by_storage_.size()];
  while (*link != nullptr && (*link)->storage_ != storage) link = &(*link)->next_in_chain_;
  return *link;
}

void CacheRegistry::Unlink(ThreadCache* cache) {
  Unassign(cache);
  if (next_to_visit_ == cache) next_to_visit_ = cache->next_;
  (cache->previous_ != nullptr ? cache->previous_->next_ : first_) = cache->next_;
  if (cache->next_ != nullptr) cache->next_->previous_ = cache->previous_;
}

void CacheRegistry::Delete(ThreadCache* cache, PendingErrors& errors) {
  MetadataArena& metadata = cache->central_->source.metadata;
  cache->Stop(errors);
  metadata.Delete(cache);
}

}  // namespace safealloc
