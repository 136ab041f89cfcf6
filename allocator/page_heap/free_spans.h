// Free spans by length, with every operation in constant time: a list for each length below 64
// pages, sixteen lists for each doubling above, and a bitmap of the lists that hold any. The page
// heap's lock guards it.
#pragma once

#include <array>
#include <cstddef>
#include <cstdint>

#include "allocator/page_heap/span.h"
#include "platform/memory/memory.h"

namespace safealloc {

class FreeSpans {
 public:
  static constexpr size_t kListCount = 64 + (kAddressBits - kPageShift - 5) * 16;
  // They lie apart, so that a small heap touches few pages of them.
  using Lists = std::array<SpanList, kListCount>;

  void Start(Lists& lists) { lists_ = lists.data(); }

  void Add(Span* span);
  void Remove(Span* span);

  // One of the shortest spans of at least this length, the most recently freed first; or null.
  Span* Find(PageCount pages) const;
  // One of the longest spans, the least recently freed first; or null.
  Span* Longest() const;

  size_t bytes() const { return bytes_; }
  size_t count() const { return count_; }

 private:
  SpanList* lists_ = nullptr;
  std::array<uint64_t, (kListCount + 63) / 64> occupied_{};
  size_t bytes_ = 0;
  size_t count_ = 0;
};

}  // namespace safealloc
