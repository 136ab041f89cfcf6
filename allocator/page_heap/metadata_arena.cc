#include "allocator/page_heap/metadata_arena.h"

#include <algorithm>
#include <bit>
#include <cstring>

#include "platform/memory/memory.h"
#include "platform/memory/metadata_memory.h"

namespace safealloc {
namespace {

// Whole cache lines, so that two threads' pieces never share one.
SizeClass ClassOfPiece(size_t bytes) { return AlignedClassHolding(bytes, kCacheLineSize); }

}  // namespace

void* MetadataArena::TryAllocate(size_t bytes) {
  const SizeClass size_class = ClassOfPiece(bytes);
  const size_t piece_bytes = SlotSize(size_class);
  FreePiece* piece = nullptr;
  {
    const LockGuard guard(lock_);
    piece = free_[size_class];
    if (piece == nullptr) {
      if (chunk_end_ - unused_ < piece_bytes) return nullptr;
      unused_ += piece_bytes;
      return PointerTo(unused_ - piece_bytes);
    }
    free_[size_class] = piece->next;
  }
  return std::memset(piece, 0, bytes);
}

void* MetadataArena::Allocate(size_t bytes) {
  while (true) {
    if (void* piece = TryAllocate(bytes)) return piece;
    const LockGuard guard(lock_);
    if (chunk_end_ - unused_ >= SlotSize(ClassOfPiece(bytes))) continue;
    if (!gate_.Pass(lock_, [&]() ABSL_NO_THREAD_SAFETY_ANALYSIS { return AddChunk(); })) {
      return nullptr;
    }
  }
}

bool MetadataArena::AddChunk() {
  const size_t bytes = std::bit_floor(std::clamp<size_t>(mapped_bytes_, kMaxSlotSize, 8 * kMiB));
  const uintptr_t chunk = AddressOf(Unlocked(lock_, [=] { return MapDenseMetadata(bytes); }));
  if (chunk == 0) return false;
  mapped_bytes_ += bytes;
  unused_ = chunk;
  chunk_end_ = chunk + bytes;
  return true;
}

void MetadataArena::Free(void* piece, size_t bytes) {
  FreePiece*& list = free_[ClassOfPiece(bytes)];
  auto* freed = static_cast<FreePiece*>(piece);
  freed->next = list;
  list = freed;
}

}  // namespace safealloc
