// A model of Linux's anonymous memory that needs no real memory: mappings, advice, and what is
// resident and charged in each huge page. It notes every call that a kernel would find wrong.
#pragma once

#include <algorithm>
#include <bitset>
#include <functional>
#include <map>
#include <string>
#include <vector>

#include "allocator/page_heap/pages.h"
#include "allocator/page_heap/system_memory.h"

namespace safealloc::testing {

struct Machine {
  size_t page_size = 4 * kKiB;
  int address_bits = 47;
  bool huge_unasked = false;  // An old kernel whose setting is `always`.
};

class FakeOs final : public SystemMemory {
 public:
  explicit FakeOs(Machine machine) : machine_(machine) {
    // Not aligned to a huge page, and just above the border of two leaves of the page map.
    gaps_[kGiB] = (uintptr_t{1} << machine.address_bits) - 4 * kGiB + 9 * kMiB + 64 * kKiB;
  }

  size_t address_limit = SIZE_MAX;
  size_t counted_limit = SIZE_MAX;
  // Runs at the start of each system call, as another thread could.
  std::function<void()> meanwhile = [] {};
  std::vector<std::string> faults;
  size_t advice_calls = 0;

  uintptr_t Map(size_t bytes, size_t alignment, Commit commit) override {
    meanwhile();
    if (bytes == 0 || !IsAligned(bytes, page_size())) faults.emplace_back("maps a part of a page");
    if (mapped_bytes_ + bytes > address_limit) return 0;
    if (commit == Commit::kCounted && bytes > counted_limit) return 0;
    const uintptr_t start = TakeGap(bytes, std::max(alignment, granule()));
    if (start == 0) return 0;
    const bool opts_out = opts_out_ && bytes >= kHugePageSize;
    advice_calls += opts_out ? 1 : 0;
    ForEachFrame(start, bytes, [&](Frame& frame, const Pages& pages) {
      frame.mapped |= pages;
      if (opts_out) frame.opted_out |= pages;
    });
    mapped_bytes_ += bytes;
    return start;
  }

  bool Unmap(uintptr_t start, size_t bytes) override {
    Enter("unmaps", start, bytes);
    ForEachFrame(start, bytes, [](Frame& frame, const Pages& pages) {
      frame.Drop(pages);
      for (Pages* set : {&frame.mapped, &frame.advised, &frame.opted_out, &frame.locked}) {
        *set &= ~pages;
      }
    });
    gaps_[start] = start + bytes;
    mapped_bytes_ -= bytes;
    return true;
  }

  // It stops at a locked page, with those before it already gone.
  bool Discard(uintptr_t start, size_t bytes) override {
    Enter("discards", start, bytes);
    bool stopped = false;
    ForEachFrame(start, bytes, [&](Frame& frame, const Pages& pages) {
      stopped = stopped || (frame.locked & pages).any();
      if (!stopped) frame.Drop(pages);
    });
    return !stopped;
  }

  MoveResult Move(uintptr_t, size_t, uintptr_t, size_t) override { return MoveResult::kRefused; }

  bool AdviseHuge(uintptr_t start, size_t bytes, bool wanted) override {
    Enter("advises", start, bytes);
    ++advice_calls;
    ForEachFrame(start, bytes, [&](Frame& frame, const Pages& pages) {
      (wanted ? frame.advised : frame.opted_out) |= pages;
      (wanted ? frame.opted_out : frame.advised) &= ~pages;
    });
    return true;
  }

  void SplitHuge(uintptr_t start, size_t bytes) override {
    Enter("splits", start, bytes);
    ++advice_calls;
    ForEachFrame(start, bytes, [](Frame& frame, const Pages& pages) {
      if (!pages.all()) frame.is_huge = false;
    });
  }

  bool GivesHugePagesUnasked() override { return machine_.huge_unasked; }
  void OptOutByAdvice(bool on) override { opts_out_ = on; }
  size_t page_size() const override { return machine_.page_size; }

  // What the program does.
  void Write(uintptr_t start, size_t bytes) {
    if (!All(start, bytes, &Frame::mapped)) faults.emplace_back("hands out unmapped pages");
    ForEachFrame(start, bytes, [](Frame& frame, const Pages& pages) { frame.written |= pages; });
    const uintptr_t first = AlignDown(start, granule());
    ForEachFrame(first, AlignUp(start + bytes, granule()) - first,
                 [&](Frame& frame, const Pages& pages) {
                   if (frame.resident.none() && MayBeHuge(frame)) frame.Fill();
                   frame.resident |= pages;
                   frame.charged |= pages;
                 });
  }
  void LockPage(uintptr_t address) {
    ForEachFrame(address, kPageSize, [](Frame& frame, const Pages& page) { frame.locked |= page; });
  }
  // What khugepaged does, given time.
  void Collapse() {
    for (auto& [start, frame] : frames_) {
      if (frame.resident.any() && MayBeHuge(frame)) frame.Fill();
    }
  }

  bool KeepsData(uintptr_t start, size_t bytes) { return All(start, bytes, &Frame::written); }
  bool ReadsAsZero(uintptr_t start, size_t bytes) {
    bool zero = true;
    ForEachFrame(start, bytes, [&](Frame& frame, const Pages& pages) {
      zero = zero && (frame.written & pages).none();
    });
    return zero;
  }

  size_t mapped_bytes() const { return mapped_bytes_; }
  size_t ResidentBytes() const { return BytesIn(&Frame::resident); }
  size_t ChargedBytes() const { return BytesIn(&Frame::charged); }
  size_t HugeBytes() const {
    return kHugePageSize * static_cast<size_t>(std::ranges::count_if(
                               frames_, [](const auto& entry) { return entry.second.is_huge; }));
  }
  // Neighbouring pages with the same advice are one mapping.
  size_t MappingCount() const {
    size_t count = 0;
    uintptr_t end = 0;
    int last_advice = 0;
    for (const auto& [start, frame] : frames_) {
      for (size_t page = 0; page < frame.mapped.size(); ++page) {
        if (!frame.mapped[page]) continue;
        const int advice = (frame.advised[page] ? 1 : 0) - (frame.opted_out[page] ? 1 : 0);
        if (start + page * kPageSize != end || advice != last_advice) ++count;
        end = start + (page + 1) * kPageSize;
        last_advice = advice;
      }
    }
    return count;
  }

 private:
  using Pages = std::bitset<kHugePageSize / kPageSize>;

  // The addresses of one huge page.
  struct Frame {
    Pages mapped, advised, opted_out, locked, written, resident, charged;
    bool is_huge = false;

    void Fill() {
      resident.set();
      charged.set();
      is_huge = true;
    }
    // No part of a huge page is freed until it is split, or all of it has gone.
    void Drop(const Pages& pages) {
      written &= ~pages;
      resident &= ~pages;
      if (!is_huge) charged &= ~pages;
      if (resident.any()) return;
      charged.reset();
      is_huge = false;
    }
  };

  size_t granule() const { return std::max(kPageSize, page_size()); }
  bool MayBeHuge(const Frame& frame) const {
    return frame.advised.all() ||
           (machine_.huge_unasked && frame.mapped.all() && frame.opted_out.none());
  }

  template <typename Visit>
  void ForEachFrame(uintptr_t start, size_t bytes, Visit visit) {
    for (uintptr_t at = start, end = start + bytes; at < end;) {
      const uintptr_t frame = AlignDown(at, kHugePageSize);
      const uintptr_t next = std::min(end, frame + kHugePageSize);
      const size_t absent = (kHugePageSize - (next - at)) / kPageSize;
      visit(frames_[frame], ~Pages() >> absent << ((at - frame) / kPageSize));
      at = next;
    }
  }
  bool All(uintptr_t start, size_t bytes, Pages Frame::*set) {
    bool all = true;
    ForEachFrame(start, bytes, [&](Frame& frame, const Pages& pages) {
      all = all && (frame.*set & pages) == pages;
    });
    return all;
  }
  size_t BytesIn(Pages Frame::*set) const {
    size_t pages = 0;
    for (const auto& [start, frame] : frames_) pages += (frame.*set).count();
    return pages * kPageSize;
  }

  void Enter(const std::string& verb, uintptr_t start, size_t bytes) {
    meanwhile();
    if (bytes == 0 || !IsAligned(start | bytes, page_size())) {
      faults.push_back(verb + " a part of a page");
    }
    if (!All(start, bytes, &Frame::mapped)) faults.push_back(verb + " what it has not mapped");
  }

  // The highest place that fits, as Linux chooses.
  uintptr_t TakeGap(size_t bytes, size_t alignment) {
    // NOLINTNEXTLINE(modernize-loop-convert): clang 14 cannot compile std::views::reverse.
    for (auto gap = gaps_.rbegin(); gap != gaps_.rend(); ++gap) {
      const auto [low, high] = *gap;
      const uintptr_t start = AlignDown(high - bytes, alignment);
      if (high - low < bytes || start < low) continue;
      gap->second = start;
      if (start + bytes != high) gaps_[start + bytes] = high;
      return start;
    }
    return 0;
  }

  Machine machine_;
  bool opts_out_ = false;
  size_t mapped_bytes_ = 0;
  std::map<uintptr_t, uintptr_t> gaps_;
  std::map<uintptr_t, Frame> frames_;
};

}  // namespace safealloc::testing
