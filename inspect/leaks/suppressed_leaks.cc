#include "inspect/leaks/suppressed_leaks.h"

#include <algorithm>

#include "debug/report/error_words.h"

namespace safealloc {

bool SuppressedLeaks::Covers(const HeapBlock& block) const {
  return std::ranges::binary_search(stacks_, block.facts.allocation_stack);
}

bool SuppressedLeaks::NeedsRescanAfter(MappedVector<Leak>& leaks, const Judge& judge) {
  // Other threads may go on leaking between the scans.
  constexpr int kMaxScans = 4;
  const size_t known_stacks = stacks_.size();
  size_t kept = 0;
  for (const Leak& leak : leaks) {
    const NamedStack stack(judge.frames_of(leak.first.allocation_stack), judge.symbolize);
    ReportFacts facts = {.kind = KindName(ErrorKind::kLeak),
                         .family = FamilyName(leak.first.family),
                         .is_indirect_leak = leak.indirect,
                         .allocation_stack = stack.frames()};
    if (!judge.is_suppressed(facts)) {
      leaks[kept++] = leak;
      continue;
    }
    // An entry for indirect leaks alone must not hide the direct ones of the same stack.
    facts.is_indirect_leak = false;
    if (!leak.indirect || judge.is_suppressed(facts)) stacks_.Add(leak.first.allocation_stack);
  }
  if (++scans_ == 1) count_ = leaks.size() - kept;
  leaks.Truncate(kept);
  std::ranges::sort(stacks_);
  const bool may_change = std::ranges::any_of(leaks, &Leak::indirect);
  return may_change && stacks_.size() != known_stacks && scans_ < kMaxScans;
}

}  // namespace safealloc
