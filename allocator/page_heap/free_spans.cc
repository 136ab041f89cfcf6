#include "allocator/page_heap/free_spans.h"

#include <bit>

namespace safealloc {
namespace {

// How far to look in the list that holds lengths both below and above the wanted one.
constexpr int kMixedListProbes = 4;

size_t ListOf(PageCount pages) {
  if (pages.value < 64) return pages.value;
  const auto step_shift = static_cast<size_t>(std::bit_width(pages.value)) - 5;
  return (step_shift + 1) * 16 + (pages.value >> step_shift);
}

uint64_t BitOf(size_t list) { return uint64_t{1} << (list % 64); }

}  // namespace

void FreeSpans::Add(Span* span) {
  const size_t list = ListOf(span->pages);
  lists_[list].PushFront(span);
  occupied_[list / 64] |= BitOf(list);
  bytes_ += span->bytes();
  ++count_;
}

void FreeSpans::Remove(Span* span) {
  const size_t list = ListOf(span->pages);
  lists_[list].Remove(span);
  if (lists_[list].empty()) occupied_[list / 64] &= ~BitOf(list);
  bytes_ -= span->bytes();
  --count_;
}

Span* FreeSpans::Find(PageCount pages) const {
  if (count_ == 0) return nullptr;
  const size_t list = ListOf(pages);
  Span* span = lists_[list].front();
  for (int probe = 0; span != nullptr && probe < kMixedListProbes; ++probe, span = span->next) {
    if (span->pages >= pages) return span;
  }
  uint64_t wanted = ~(BitOf(list + 1) - 1);
  for (size_t word = (list + 1) / 64; word < occupied_.size(); ++word, wanted = UINT64_MAX) {
    if (const uint64_t bits = occupied_[word] & wanted) {
      return lists_[word * 64 + static_cast<size_t>(std::countr_zero(bits))].front();
    }
  }
  return nullptr;
}

Span* FreeSpans::Longest() const {
  for (size_t word = occupied_.size(); word-- > 0;) {
    if (const uint64_t bits = occupied_[word]) {
      return lists_[word * 64 + static_cast<size_t>(std::bit_width(bits)) - 1].back();
    }
  }
  return nullptr;
}

}  // namespace safealloc
