#include "runtime/calls/reentry.h"

#include <algorithm>
#include <cerrno>
#include <cstring>

#include "allocator/blocks/live_block.h"
#include "platform/memory/memory.h"
#include "runtime/base/process_heap.h"
#include "runtime/calls/slow_paths.h"

namespace safealloc {

// The start of a mapping. The blocks follow, each after a word with its size.
struct ReentryReserve {
  ReentryReserve* older;
  uintptr_t end;
  std::atomic<uintptr_t> used_up_to;
};

constinit std::atomic<ReentryReserve*> reentry_reserve = nullptr;

namespace {

constexpr size_t kLeastReserve = 4 * kMiB;

void* TakeFrom(ReentryReserve& reserve, const Request& request) {
  uintptr_t used = reserve.used_up_to;
  for (;;) {
    const uintptr_t block = AlignUp(used + sizeof(size_t), request.alignment);
    if (block + request.size >= reserve.end) return nullptr;
    if (reserve.used_up_to.compare_exchange_weak(used, block + request.size)) {
      *PointerTo<size_t>(block - sizeof(size_t)) = request.size;
      return PointerTo(block);
    }
  }
}

bool AddReserve(size_t room) {
  const size_t bytes = AlignUp(room + kLeastReserve, OsPageSize());
  auto* reserve = static_cast<ReentryReserve*>(MapPages(bytes));
  if (reserve == nullptr) return false;
  reserve->end = AddressOf(reserve) + bytes;
  reserve->used_up_to = AddressOf(reserve + 1);
  reserve->older = reentry_reserve;
  while (!reentry_reserve.compare_exchange_weak(reserve->older, reserve)) {
  }
  return true;
}

}  // namespace

bool IsInReentryReserve(const void* block) {
  for (const ReentryReserve* reserve = reentry_reserve; reserve != nullptr;
       reserve = reserve->older) {
    if (AddressOf(block) > AddressOf(reserve) && AddressOf(block) < reserve->end) return true;
  }
  return false;
}

void* AllocateReentered(const Request& request) {
  if (request.size <= kAddressMask && request.alignment <= kAddressMask) {
    do {
      ReentryReserve* reserve = reentry_reserve;
      if (void* block = reserve != nullptr ? TakeFrom(*reserve, request) : nullptr) return block;
    } while (AddReserve(request.size + request.alignment));
  }
  errno = ENOMEM;
  return nullptr;
}

void* ReallocateReentered(void* block, const Request& request) {
  if (block != nullptr && request.size == 0) return nullptr;
  const size_t old_size = UsableSizeReentered(block);
  if (block != nullptr && request.size <= old_size &&
      IsAligned(AddressOf(block), request.alignment)) {
    return block;
  }
  // Spare room keeps a block that grows in small steps from filling the reserve with its copies.
  Request roomy = request;
  roomy.size = std::max(request.size, old_size + old_size / 2);
  void* moved = IsReentered() ? AllocateReentered(roomy) : AllocateSlowly(request, 1);
  if (moved != nullptr && old_size != 0)
    std::memcpy(moved, block, std::min(old_size, request.size));
  return moved;
}

size_t UsableSizeReentered(const void* block) {
  if (IsInReentryReserve(block)) return *PointerTo<size_t>(AddressOf(block) - sizeof(size_t));
  const std::optional<LiveBlock> live = LookUpLiveBlock(heap, AddressOf(block));
  return live.has_value() ? live->usable : 0;
}

}  // namespace safealloc
