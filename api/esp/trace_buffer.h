// The records of a heap trace, oldest first, in the program's own buffer. Their order and an index
// by address lie in metadata memory, so a stray write to the buffer misleads nothing. It takes no
// lock, and all zeros is one with no buffer.
#pragma once

#include <algorithm>
#include <cstddef>
#include <cstdint>
#include <cstring>

#include "absl/types/span.h"
#include "platform/base/align.h"
#include "platform/base/mix_bits.h"
#include "platform/memory/metadata_memory.h"

namespace safealloc {

// A heap_trace_record_t of any stack depth.
struct TraceRecord {
  struct Head {
    uint32_t ccount;
    uintptr_t address;
    size_t size;
    bool freed;
  };
  static size_t Bytes(size_t depth) { return sizeof(Head) + 2 * depth * sizeof(uintptr_t); }

  uintptr_t start;
  size_t depth;

  Head& head() const { return *PointerTo<Head>(start); }
  absl::Span<uintptr_t> allocated_by() const {
    return {PointerTo<uintptr_t>(start + sizeof(Head)), depth};
  }
  absl::Span<uintptr_t> freed_by() const { return {allocated_by().end(), depth}; }
  void Clear() const { std::memset(PointerTo(start), 0, Bytes(depth)); }
};

class TraceBuffer {
 public:
  using Number = uint32_t;  // Of a record, from 1. Zero is none.
  static constexpr size_t kMaxCapacity = size_t{1} << 30;

  // False, with nothing changed, when there is no memory for the index.
  bool Attach(uintptr_t records, size_t capacity, size_t depth) {
    auto* entries = static_cast<Entry*>(MapMetadata((capacity + 1) * sizeof(Entry)));
    if (entries == nullptr) return false;
    if (entries_ != nullptr) UnmapMetadata(entries_);
    *this = {};
    entries_ = entries;
    records_ = records;
    capacity_ = capacity;
    depth_ = depth;
    Clear();
    return true;
  }

  void Clear() {
    std::memset(PointerTo(records_), 0, capacity_ * TraceRecord::Bytes(depth_));
    std::fill_n(entries_, capacity_ + 1, Entry{});
    for (Number number = 1; number < capacity_; ++number) entries_[number].newer = number + 1;
    first_free_ = 1;
    count_ = 0;
    cursor_ = {};
  }

  size_t capacity() const { return capacity_; }
  size_t count() const { return count_; }
  size_t depth() const { return depth_; }
  TraceRecord operator[](Number number) const {
    return {records_ + (number - 1) * TraceRecord::Bytes(depth_), depth_};
  }

  // For an index below the count. Constant time when they are asked for in order.
  Number AtIndex(size_t index) {
    if (cursor_.position > index + 1) cursor_ = {};
    for (; cursor_.position <= index; ++cursor_.position) {
      cursor_.number = entries_[cursor_.number].newer;
    }
    return cursor_.number;
  }

  // Adds an empty record as the newest. The buffer must not be full.
  Number Add(uintptr_t address, uint64_t time) {
    const Number number = first_free_;
    Entry& entry = entries_[number];
    first_free_ = entry.newer;
    entry.address = address;
    entry.time = time;
    entry.older = entries_[0].older;
    entry.newer = 0;
    entries_[entry.older].newer = entries_[0].older = number;
    entry.next_in_bucket = BucketOf(address);
    BucketOf(address) = number;
    ++count_;
    return number;
  }

  // Takes the live block that was at `address` at `time` out of the index. Another thread may since
  // have got that address, and recorded it first.
  Number TakeLive(uintptr_t address, uint64_t time) {
    return Unindex(address, [&](const Entry& entry) {
      return entry.address == address && entry.time <= time;
    });
  }

  void Remove(Number number) {
    Entry& entry = entries_[number];
    Unindex(entry.address, [&](const Entry& other) { return &other == &entry; });
    entries_[entry.older].newer = entry.newer;
    entries_[entry.newer].older = entry.older;
    entry.newer = first_free_;
    first_free_ = number;
    (*this)[number].Clear();
    --count_;
    cursor_ = {};
  }

 private:
  // One for each record. Entry 0 closes the ring of records, and each entry also holds a bucket.
  struct Entry {
    uintptr_t address;
    uint64_t time;
    Number older, newer, next_in_bucket, bucket;
  };
  struct Cursor {
    size_t position;  // An index plus one.
    Number number;
  };

  Number& BucketOf(uintptr_t address) { return entries_[MixBits(address) % capacity_].bucket; }

  template <typename Matches>
  Number Unindex(uintptr_t address, Matches matches) {
    Number* link = &BucketOf(address);
    while (*link != 0 && !matches(entries_[*link])) link = &entries_[*link].next_in_bucket;
    const Number number = *link;
    if (number != 0) *link = entries_[number].next_in_bucket;
    return number;
  }

  Entry* entries_ = nullptr;
  uintptr_t records_ = 0;
  size_t capacity_ = 0;
  size_t depth_ = 0;
  size_t count_ = 0;
  Number first_free_ = 0;
  Cursor cursor_{};
};

}  // namespace safealloc
