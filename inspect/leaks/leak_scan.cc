#include "inspect/leaks/leak_scan.h"

#include <algorithm>
#include <array>
#include <tuple>
#include <utility>

#include "debug/blocks/block_record.h"
#include "platform/base/mix_bits.h"
#include "platform/memory/memory.h"
#include "platform/memory/metadata_memory.h"

namespace safealloc {
namespace {

// The program cannot have protected any part of a smaller block.
constexpr size_t kSmallestPage = 4096;

enum class Mark : uint8_t { kUnseen, kReachable, kIndirect, kDirect };

// Two bits for each block, so that the marks of a large heap stay in the CPU's cache.
class Marks {
 public:
  explicit Marks(size_t count) : bytes_(static_cast<uint8_t*>(MapMetadata(count / 4 + 1))) {}
  ~Marks() { UnmapMetadata(bytes_); }
  Marks(const Marks&) = delete;
  Marks& operator=(const Marks&) = delete;

  bool exists() const { return bytes_ != nullptr; }
  Mark Of(size_t number) const {
    return static_cast<Mark>(bytes_[number / 4] >> Shift(number) & 3);
  }
  void Fetch(size_t number) const { __builtin_prefetch(&bytes_[number / 4]); }
  void Set(size_t number, Mark mark) {
    uint8_t& byte = bytes_[number / 4];
    byte = static_cast<uint8_t>((byte & ~(3 << Shift(number))) | static_cast<int>(mark)
                                                                     << Shift(number));
  }

 private:
  static size_t Shift(size_t number) { return number % 4 * 2; }

  uint8_t* bytes_;
};

AddressRange ContentsOf(const HeapBlock& block) {
  return {block.facts.address, block.facts.address + block.usable_size};
}

// An address before the block counts, since a thread that is allocating it may hold only that. One
// at the end does not, except for an empty block and the cookie of an empty array from new[].
bool KeepsAlive(uintptr_t pointer, const HeapBlock& block) {
  const uintptr_t end = ContentsOf(block).end;
  return pointer < end ||
         (pointer == end && (block.usable_size == 0 || (block.usable_size == sizeof(size_t) &&
                                                        block.facts.family == Family::kNewArray)));
}

// Returns the bytes that could not be read.
template <typename Visit>
size_t ForEachWordIn(const HeapView& view, const Roots& roots, AddressRange contents, Visit visit) {
  const auto each = [&](const MemoryRegion& part) { ForEachWord(part, contents.start, visit); };
  const size_t size = contents.end - contents.start;
  return size < kSmallestPage ? view.memory().ForEachPart(contents.start, size, each)
                              : ForEachPart(view, roots, contents, each);
}

// Items wait here while the CPU fetches what they need, so that cache misses overlap.
template <typename T>
class Queue {
 public:
  bool empty() const { return added_ == taken_; }
  bool full() const { return added_ - taken_ == items_.size(); }
  void Add(const T& item) { items_[added_++ % items_.size()] = item; }
  T Take() { return items_[taken_++ % items_.size()]; }

 private:
  std::array<T, 8> items_{};
  size_t added_ = 0;
  size_t taken_ = 0;
};

[[gnu::always_inline]] inline void Prefetch(const void* start, size_t size) {
  constexpr size_t kEnough = 4 * kCacheLineSize;
  const uintptr_t end = AddressOf(start) + std::min(size, kEnough);
  for (uintptr_t line = AlignDown(AddressOf(start), kCacheLineSize); line < end;
       line += kCacheLineSize) {
    __builtin_prefetch(PointerTo(line));
  }
}

// Follows pointers and marks the blocks that they lead to.
class Tracer {
 public:
  Tracer(const HeapView& view, const Roots& roots)
      : view_(view), roots_(roots), key_(roots.jump_buffer_key), marks_(view.block_count()) {}

  bool complete() const { return marks_.exists() && to_scan_.complete(); }
  size_t unread_bytes() const { return unread_bytes_; }
  Mark MarkOf(size_t number) const { return marks_.Of(number); }

  void Follow(uintptr_t pointer) {
    if (!view_.IsAmongSpans(pointer)) {
      pointer = key_.Unscramble(pointer);
      if (!view_.IsAmongSpans(pointer) || !key_.is_known()) return;
    }
    __builtin_prefetch(view_.GuessAt(pointer));
    if (awaiting_guess_.full()) FetchSpan(awaiting_guess_.Take());
    awaiting_guess_.Add(pointer);
  }

  void Finish() {
    for (;;) {
      if (!to_scan_.empty()) {
        ScanOldest();
      } else if (!awaiting_guess_.empty()) {
        FetchSpan(awaiting_guess_.Take());
      } else if (!awaiting_span_.empty()) {
        FetchBlock(awaiting_span_.Take());
      } else if (!awaiting_block_.empty()) {
        Visit(awaiting_block_.Take());
      } else {
        return;
      }
    }
  }

  // Marks the block as reachable or as direct, and all that it leads to as reachable or indirect.
  void TraceFrom(const HeapBlock& block, Mark mark) {
    origin_ = block.number;
    spreading_ = mark == Mark::kDirect ? Mark::kIndirect : mark;
    marks_.Set(block.number, mark);
    to_scan_.Add(ContentsOf(block));
    Finish();
  }

 private:
  struct Candidate {
    BlockRef block;
    uintptr_t pointer;
  };

  bool MayChange(size_t number) const {
    const Mark mark = marks_.Of(number);
    return mark == Mark::kUnseen || (mark == Mark::kDirect && number != origin_);
  }

  // Breadth first, which keeps to the neighbourhood of blocks that were allocated together.
  void ScanOldest() {
    constexpr size_t kAhead = 8;
    if (scanned_count_ + kAhead < to_scan_.size()) {
      const AddressRange later = to_scan_[scanned_count_ + kAhead];
      Prefetch(view_.memory().View(later.start, 1), later.end - later.start);
    }
    const AddressRange contents = to_scan_[scanned_count_++];
    if (2 * scanned_count_ >= to_scan_.size()) {
      std::copy(to_scan_.begin() + scanned_count_, to_scan_.end(), to_scan_.begin());
      to_scan_.Truncate(to_scan_.size() - std::exchange(scanned_count_, 0));
    }
    unread_bytes_ +=
        ForEachWordIn(view_, roots_, contents, [&](uintptr_t, uintptr_t value) { Follow(value); });
  }

  void FetchSpan(uintptr_t pointer) {
    Prefetch(&view_.LikelySpanAt(pointer), sizeof(HeapSpan));
    if (awaiting_span_.full()) FetchBlock(awaiting_span_.Take());
    awaiting_span_.Add(pointer);
  }

  void FetchBlock(uintptr_t pointer) {
    const BlockRef block = view_.Find(pointer);
    if (!block) return;
    marks_.Fetch(block.number());
    const HeapSpan& span = *block.span;
    Prefetch(view_.memory().View(span.SlotAddress(block.index), 1), span.slot_size);
    if (span.records != nullptr) {
      Prefetch(span.records + block.index * sizeof(BlockRecord), sizeof(BlockRecord));
    }
    if (awaiting_block_.full()) Visit(awaiting_block_.Take());
    awaiting_block_.Add({block, pointer});
  }

  void Visit(const Candidate& candidate) {
    if (!MayChange(candidate.block.number())) return;
    const HeapBlock block = view_.Read(candidate.block);
    if (!block.live() || !KeepsAlive(candidate.pointer, block)) return;
    if (marks_.Of(block.number) == Mark::kUnseen) to_scan_.Add(ContentsOf(block));
    marks_.Set(block.number, spreading_);
  }

  const HeapView& view_;
  const Roots& roots_;
  const JumpBufferKey key_;
  Marks marks_;
  Mark spreading_ = Mark::kReachable;
  size_t origin_ = 0;
  size_t unread_bytes_ = 0;
  MappedVector<AddressRange> to_scan_;
  size_t scanned_count_ = 0;  // Of those. They are dropped once they are half of them.
  Queue<uintptr_t> awaiting_guess_;
  Queue<uintptr_t> awaiting_span_;
  Queue<Candidate> awaiting_block_;
};

template <typename Visit>
void ForEachUnreached(const HeapView& view, const Tracer& tracer, Visit visit) {
  for (const HeapSpan& span : view.spans()) {
    for (size_t index = 0; index < span.block_count; ++index) {
      const Mark mark = tracer.MarkOf(span.first_number + index);
      if (mark != Mark::kReachable && !span.free_in_span.Has(index)) {
        visit(view.Read({&span, index}), mark);
      }
    }
  }
}

auto GroupOf(const Leak& leak) {
  const StackId stack = leak.first.allocation_stack;
  return std::tuple(stack, stack == StackId::kNone ? leak.first.size : 0, leak.indirect);
}

// Adds `other`, whose blocks lie at higher addresses, if both are of one group.
bool Absorb(Leak& leak, const Leak& other) {
  if (GroupOf(leak) != GroupOf(other)) return false;
  leak.blocks += other.blocks;
  leak.bytes += other.bytes;
  leak.first.size_is_exact &= other.first.size_is_exact;
  return true;
}

void GatherLeaks(const HeapView& view, const Tracer& tracer, MappedVector<Leak>& leaks) {
  // Most blocks find their group here, which leaves little to sort.
  std::array<size_t, 1024> recent{};
  ForEachUnreached(view, tracer, [&](const HeapBlock& block, Mark mark) {
    if (mark == Mark::kUnseen) return;
    const Leak leak = {block.facts, 1, block.facts.size, mark == Mark::kIndirect};
    const auto [stack, size, indirect] = GroupOf(leak);
    const uint64_t key = (static_cast<uint64_t>(stack) + size) * 2 + (indirect ? 1 : 0);
    size_t& guess = recent[MixBits(key) % recent.size()];
    if (guess < leaks.size() && Absorb(leaks[guess], leak)) return;
    guess = leaks.size();
    leaks.Add(leak);
  });
  std::ranges::sort(leaks, {},
                    [](const Leak& leak) { return std::tuple(GroupOf(leak), leak.first.address); });
  size_t kept = 0;
  for (const Leak& leak : leaks) {
    if (kept == 0 || !Absorb(leaks[kept - 1], leak)) leaks[kept++] = leak;
  }
  leaks.Truncate(kept);
  std::ranges::sort(leaks, {}, [](const Leak& leak) {
    return std::tuple(SIZE_MAX - leak.bytes, leak.indirect, leak.first.address);
  });
}

}  // namespace

void FindLeaks(const HeapView& view, const Roots& roots, Exemption is_exempt, FoundLeaks& found) {
  found.leaks.Truncate(0);
  Tracer tracer(view, roots);
  found.complete = view.complete() && tracer.complete();
  if (!found.complete) return;

  for (const uintptr_t value : roots.values) tracer.Follow(value);
  for (const FrameChain& chain : roots.chains) tracer.Follow(chain.low);
  const RootCoverage coverage = ForEachRootPart(view, roots, [&](const MemoryRegion& part) {
    ForEachWord(part, 0, [&](uintptr_t, uintptr_t value) { tracer.Follow(value); });
  });
  tracer.Finish();
  found.unread_bytes = coverage.unread_bytes;

  bool any_left = false;
  ForEachUnreached(view, tracer, [&](const HeapBlock& block, Mark) {
    if (block.place == BlockPlace::kUnknown) found.unread_bytes += block.slot_size;
    const bool may_hold_data = block.place == BlockPlace::kInFlight && !block.fenced;
    if (may_hold_data || (block.live() && (block.may_be_free || is_exempt(block)))) {
      tracer.TraceFrom(block, Mark::kReachable);
    } else {
      any_left |= block.live();
    }
  });
  found.unread_bytes += tracer.unread_bytes();

  if (any_left) {
    ForEachUnreached(view, tracer, [&](const HeapBlock& block, Mark mark) {
      if (mark == Mark::kUnseen && block.live()) tracer.TraceFrom(block, Mark::kDirect);
    });
    GatherLeaks(view, tracer, found.leaks);
  }
  found.complete = coverage.complete && tracer.complete() && found.leaks.complete();
  if (!found.complete) found.leaks.Truncate(0);
}

void ForEachReferrer(const HeapView& view, const Roots& roots, AddressRange target,
                     absl::FunctionRef<void(const Referrer&)> visit) {
  BlockRef holder;
  const auto consider = [&](uintptr_t address, uintptr_t value) {
    if (target.Contains(value)) visit({address, value, holder});
  };
  ForEachRootPart(view, roots, [&](const MemoryRegion& part) { ForEachWord(part, 0, consider); });
  for (const HeapSpan& span : view.spans()) {
    for (size_t index = 0; index < span.block_count; ++index) {
      holder = {&span, index};
      const HeapBlock block = view.Read(holder);
      if (block.live()) ForEachWordIn(view, roots, ContentsOf(block), consider);
    }
  }
}

}  // namespace safealloc
