// Settles whether a slot is free by the allocator's own records. A key in the slot only raises the
// question, since a live block may hold any bytes.
#pragma once

#include <cstdint>

#include "allocator/thread_cache/cache_registry.h"

namespace safealloc {

// Looks in each shard and then in each cache, holding one of their locks at a time. A slot gets
// from one cache to another only through the central tier, which watches for it meanwhile, so one
// that is free throughout is found however it moves.
bool IsListedAsFree(uintptr_t slot, SizeClass size_class, CentralTier& central,
                    CacheRegistry& registry);

}  // namespace safealloc
