// Remembers walks, so that a stack seen before needs no unwinding.
//
// A walk's result depends only on where it starts and on the words that it reads from the stack. A
// memo lists those words. Checking them takes loads that do not wait for each other, where each
// step of a walk waits for the one before.
//
// Stacks that start alike form a tree: where a memo's check fails, the word found there goes into
// the key of the next memo to try.
//
// The memos lie in a ring that all threads share and overwrite without a lock. A checksum tells
// whether a memo was read whole.
#pragma once

#include <array>
#include <atomic>
#include <cstddef>
#include <cstdint>
#include <cstring>
#include <optional>

#include "absl/types/span.h"
#include "platform/base/align.h"
#include "platform/memory/memory.h"
#include "platform/unwind/stack_window.h"

namespace safealloc {

// One word that a walk read: its value's address bits, and above them its distance from the base.
using StackCheck = uint64_t;

// Gathers the checks of a walk. What lies below `base` is the same in every walk, and is left out.
class StackChecks {
 public:
  StackChecks(uintptr_t base, absl::Span<StackCheck> buffer) : base_(base), buffer_(buffer) {}

  void Add(uintptr_t address, uintptr_t value) {
    if (address < base_) return;
    const uintptr_t distance = address - base_;
    if (count_ == buffer_.size() || distance % sizeof(uintptr_t) != 0 || distance >= kReach) {
      Abandon();
      return;
    }
    buffer_[count_++] = distance / sizeof(uintptr_t) << kAddressBits | (value & kAddressMask);
  }

  // For a walk that depends on more than checks can say.
  void Abandon() { complete_ = false; }
  bool complete() const { return complete_; }
  absl::Span<const StackCheck> all() const { return {buffer_.data(), count_}; }

 private:
  static constexpr uintptr_t kReach = sizeof(uintptr_t) << (64 - kAddressBits);

  uintptr_t base_;
  absl::Span<StackCheck> buffer_;
  size_t count_ = 0;
  bool complete_ = true;
};

class WalkMemos {
 public:
  static constexpr size_t kMaxChecks = 255;

  static uint64_t Mix(uint64_t key, uint64_t word) {
    key = (key ^ word) * 0x9e3779b97f4a7c15;
    return key ^ key >> 29;
  }

  // The result remembered for the stack above `base`. Without one, `key` is where to remember it.
  [[gnu::always_inline]] static std::optional<uint32_t> Recall(uint64_t& key, uintptr_t base) {
    const Storage* storage = storage_.load(std::memory_order_acquire);
    if (storage == nullptr) return std::nullopt;
    const size_t readable_words = StackWindow::Around(base).WordsFrom(base);
    for (int tries = 0; tries < kMaxTries; ++tries) {
      const Word* memo = &storage->ring[Read(storage->index[key % kIndexSize])];
      if (Read(memo[kKey]) != key) break;
      const uint64_t summary = Read(memo[kSummary]);
      const Word* next = memo + kFirstCheck;
      const Word* end = next + summary % (kMaxChecks + 1);
      uint64_t sum = key + summary;
      uintptr_t found = 0;
      for (; next != end; ++next) {
        const StackCheck check = Read(*next);
        const size_t distance = check >> kAddressBits;
        if (distance >= readable_words) return std::nullopt;
        std::memcpy(&found, PointerTo<uintptr_t>(base) + distance, sizeof(found));
        if (((found ^ check) & kAddressMask) != 0) break;
        sum += check;
      }
      if (next == end) {
        if (sum != Read(memo[kChecksum])) break;
        return summary >> 32;
      }
      key = Mix(key + (next - memo), found);
    }
    return std::nullopt;
  }

  static void Remember(uint64_t key, absl::Span<const StackCheck> checks, uint32_t result);

 private:
  using Word = std::atomic<uint64_t>;

  // A memo's words. The summary is the result above the number of checks.
  enum Field : uint8_t { kKey, kSummary, kChecksum, kFirstCheck };

  static constexpr int kMaxTries = 8;
  static constexpr size_t kIndexSize = 32768;
  static constexpr size_t kRingWords = 2 * kMiB / sizeof(Word);

  struct Storage {
    std::array<std::atomic<uint32_t>, kIndexSize> index;
    // A memo that starts near the end runs on past it.
    std::array<Word, kRingWords + kFirstCheck + kMaxChecks> ring;
    alignas(kCacheLineSize) std::atomic<size_t> words_written;
  };

  template <typename T>
  static T Read(const std::atomic<T>& word) {
    return word.load(std::memory_order_relaxed);
  }

  static constinit inline std::atomic<Storage*> storage_ = nullptr;
};

}  // namespace safealloc
