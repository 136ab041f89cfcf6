// The checks of `basic` and `light`, as compile-time policies of the allocator's paths. In each,
// `secret` is the size class's, and a block starts where its slot does.
#pragma once

#include "debug/base/call.h"
#include "debug/blocks/canary_block.h"
#include "debug/blocks/free_key.h"
#include "platform/base/scrub.h"
#include "platform/base/store_order.h"

namespace safealloc {

struct PlainPolicy {
  static constexpr size_t kOverhead = 0;

  // Makes a block live whose key has been cleared.
  static void Seal(uintptr_t /*block*/, size_t /*size*/, Family /*family*/, uint64_t /*secret*/) {}
  static void MarkFree(uintptr_t block, uint64_t secret) {
    const uint64_t key = FreeKey(block, secret);
    StoreAt(block + kKeyOffset, key);
    Scrub(key);
  }
  static bool IsSound(uintptr_t block, size_t /*slot_size*/, uint64_t secret) {
    return !HasFreeKey(block, secret);
  }
  static size_t UsableSize(uintptr_t /*block*/, size_t slot_size, uint64_t /*secret*/) {
    return slot_size;
  }
  static void Resize(uintptr_t /*block*/, size_t /*size*/, uint64_t /*secret*/) {}
};

struct CanaryPolicy {
  static constexpr size_t kOverhead = kCanaryOverhead;

  static void Seal(uintptr_t block, size_t size, Family family, uint64_t secret) {
    StoreAt(block + size, kTailCanary);
    OrderStores();
    StoreAt(block - kCanaryHeaderSize,
            CanaryHeader::Sealing(size, family, FreeKey(block, secret)).word());
  }
  static void MarkFree(uintptr_t block, uint64_t secret) {
    Unseal(block, secret);
    SetFreeKey(block, secret);
  }
  static bool IsSound(uintptr_t block, size_t slot_size, uint64_t secret) {
    const CanaryHeader header = CanaryHeader::Of(block, FreeKey(block, secret));
    return header.canary_intact() && header.seal_intact(slot_size) &&
           TailCanaryIntact(block, header.size());
  }
  static size_t UsableSize(uintptr_t block, size_t /*slot_size*/, uint64_t secret) {
    return CanaryHeader::Of(block, FreeKey(block, secret)).size();
  }
  static void Resize(uintptr_t block, size_t size, uint64_t secret) {
    Unseal(block, secret);  // The new tail may overlap the old one.
    Seal(block, size, Family::kMalloc, secret);
  }

 private:
  static void Unseal(uintptr_t block, uint64_t secret) {
    StoreAt(block - kCanaryHeaderSize, FreeKey(block, secret));
    OrderStores();
  }
};

}  // namespace safealloc
