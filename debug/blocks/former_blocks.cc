#include "debug/blocks/former_blocks.h"

#include <algorithm>
#include <atomic>
#include <utility>

#include "absl/types/span.h"
#include "platform/base/align.h"
#include "platform/memory/metadata_memory.h"

namespace safealloc {
namespace {

constexpr size_t kLargeFrom = 4 * kKiB;

// Orders the entries of both rings.
constinit std::atomic<uint64_t> entry_clock = 0;

class Ring {
 public:
  void Add(uintptr_t slot, const BlockRecord& record) {
    Entry* entries = MapMetadataOnce(entries_, kCapacity);
    if (entries == nullptr) return;
    const size_t number = count_.fetch_add(1, std::memory_order_relaxed);
    entries[number % kCapacity] = {slot, record,
                                   entry_clock.fetch_add(1, std::memory_order_relaxed)};
  }

  // An entry that is being replaced meanwhile can only give a report the wrong stacks.
  template <typename Visit>
  void ForEach(Visit visit) const {
    const Entry* entries = entries_;
    if (entries == nullptr) return;
    for (const Entry& entry : absl::MakeSpan(entries, std::min(count_.load(), kCapacity))) {
      visit(entry.record.Facts(entry.slot), entry.time);
    }
  }

 private:
  static constexpr size_t kCapacity = 16384;

  struct Entry {
    uintptr_t slot;
    BlockRecord record;
    uint64_t time;
  };

  std::atomic<Entry*> entries_ = nullptr;
  std::atomic<size_t> count_ = 0;
};

constinit Ring small_blocks;
constinit Ring large_blocks;

}  // namespace

void RememberFormerBlock(uintptr_t slot, const BlockRecord& record) {
  const BlockShape shape = record.shape();
  if (shape.state == BlockState::kUnused) return;
  (shape.size < kLargeFrom ? small_blocks : large_blocks).Add(slot, record);
}

std::optional<BlockFacts> FormerBlockAt(uintptr_t address) {
  std::optional<BlockFacts> best;
  std::pair<bool, uint64_t> best_rank;
  const auto consider = [&](const BlockFacts& block, uint64_t time) {
    const std::pair rank = {block.address == address, time};
    if (address - block.address >= std::max<size_t>(block.size, 1) || rank < best_rank) return;
    best = block;
    best_rank = rank;
  };
  small_blocks.ForEach(consider);
  large_blocks.ForEach(consider);
  return best;
}

}  // namespace safealloc
