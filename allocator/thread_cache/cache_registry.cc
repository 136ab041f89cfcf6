#include "allocator/thread_cache/cache_registry.h"

namespace safealloc {

ThreadCache* CacheRegistry::Create(CentralTier& central, uint32_t thread_id, const void* storage) {
  if (ThreadCache* inherited = Inherit(thread_id, storage)) return inherited;
  auto* cache = central.source.metadata.New<ThreadCache>();
  if (cache == nullptr) return nullptr;
  cache->Start(central);
  ++central.budget.caches;
  const LockGuard guard(lock_);
  UserOf(storage) = cache;
  cache->storage_ = storage;
  cache->thread_id_ = thread_id;
  cache->next_ = first_;
  if (first_ != nullptr) first_->previous_ = cache;
  OrderStores();
  first_ = cache;
  return cache;
}

void CacheRegistry::Destroy(ThreadCache* cache, PendingErrors& errors) {
  cache->Drain(errors);  // While a search for a free slot can still find the cache.
  {
    const LockGuard guard(lock_);
    Unlink(cache);
  }
  Delete(cache, errors);
}

void CacheRegistry::ReclaimPass(const ThreadCache* own, PendingErrors& errors) {
  const LockGuard guard(lock_);
  for (ThreadCache* next = first_; next != nullptr;) {
    ThreadCache* cache = next;
    next = cache->next_;
    if (cache->thread_id_ == 0) {
      Unlink(cache);
      Delete(cache, errors);
    } else {
      cache->ReclaimPass(cache == own, errors);
    }
  }
}

void CacheRegistry::KeepOnly(const ThreadCache* own, uint32_t thread_id) {
  for (ThreadCache* cache = first_; cache != nullptr; cache = cache->next_) {
    cache->thread_id_ = cache == own ? thread_id : 0;
  }
}

ThreadCache* CacheRegistry::Inherit(uint32_t thread_id, const void* storage) {
  const LockGuard guard(lock_);
  ThreadCache* cache = UserOf(storage);
  if (cache != nullptr) cache->thread_id_ = thread_id;
  return cache;
}

// The link that holds the storage's cache, or else the null at the end of its chain.
ThreadCache*& CacheRegistry::UserOf(const void* storage) {
  ThreadCache** link = &by_storage_[AddressOf(storage) % by_storage_.size()];
  while (*link != nullptr && (*link)->storage_ != storage) link = &(*link)->next_in_chain_;
  return *link;
}

void CacheRegistry::Unlink(ThreadCache* cache) {
  UserOf(cache->storage_) = cache->next_in_chain_;
  (cache->previous_ != nullptr ? cache->previous_->next_ : first_) = cache->next_;
  if (cache->next_ != nullptr) cache->next_->previous_ = cache->previous_;
}

void CacheRegistry::Delete(ThreadCache* cache, PendingErrors& errors) {
  CentralTier& central = *cache->central_;
  cache->Stop(errors);
  --central.budget.caches;
  central.source.metadata.Delete(cache);
}

}  // namespace safealloc
