#include "platform/unwind/walk_memo.h"

#include "platform/memory/metadata_memory.h"

namespace safealloc {

void WalkMemos::Remember(uint64_t key, absl::Span<const StackCheck> checks, uint32_t result) {
  constexpr auto kRelaxed = std::memory_order_relaxed;
  Storage* storage = MapMetadataOnce(storage_);
  if (storage == nullptr) return;
  const size_t start =
      storage->words_written.fetch_add(kFirstCheck + checks.size(), kRelaxed) % kRingWords;
  Word* memo = &storage->ring[start];
  const uint64_t summary = uint64_t{result} << 32 | checks.size();
  uint64_t sum = key + summary;
  for (size_t index = 0; index < checks.size(); ++index) {
    memo[kFirstCheck + index].store(checks[index], kRelaxed);
    sum += checks[index];
  }
  memo[kKey].store(key, kRelaxed);
  memo[kSummary].store(summary, kRelaxed);
  memo[kChecksum].store(sum, kRelaxed);
  storage->index[key % kIndexSize].store(start, std::memory_order_release);
}

}  // namespace safealloc
