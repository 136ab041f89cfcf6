#include "cli/report/bug_list.h"

#include <algorithm>

#include "absl/strings/match.h"
#include "absl/strings/str_cat.h"
#include "cli/common/format.h"

namespace safealloc {

std::vector<Frame> BugList::Resolve(const LoggedStack& stack) const {
  std::vector<Frame> frames;
  for (const LoggedFrame& logged : stack) {
    std::vector<SourceLocation> locations;
    if (logged.location.file.empty() && symbols_ != nullptr) {
      locations = symbols_->Lookup(logged.module, logged.offset);
    }
    if (locations.empty() && !(logged.location.function.empty() && logged.location.file.empty())) {
      locations = {logged.location};
    }
    const std::vector<Frame> resolved = MakeFrames(locations, logged.module.path, logged.offset);
    frames.insert(frames.end(), resolved.begin(), resolved.end());
  }
  return frames;
}

void BugList::Add(const LoggedError& error, size_t log) {
  const Process process{log, error.pid};
  uint64_t& last_scan = last_scans_[process];
  last_scan = std::max(last_scan, error.scan);
  if (absl::EndsWith(error.kind, "summary")) return;
  const Usage amount{static_cast<double>(error.size), static_cast<double>(error.count)};
  if (error.kind == "repeat") {
    if (const auto first = by_id_.find({process, error.id}); first != by_id_.end()) {
      const auto [bug, sighting] = first->second;
      bug->sightings[sighting].amount.blocks = amount.blocks;
    }
    return;
  }

  const bool is_leak = error.kind == "leak";
  // A leak check's message gives one process's figures, where the list shows the sum.
  Diagnostic diagnostic{
      .kind = error.is_indirect_leak ? "indirect leak" : MakePrintable(error.kind),
      .description = error.scan != 0 ? "" : MakePrintable(error.message)};
  BugIdentity identity{diagnostic.kind, {}};
  const auto add_stack = [&](const char* title, const LoggedStack& stack, bool identifies) {
    if (stack.empty()) return;
    diagnostic.stacks.push_back({title, Resolve(stack)});
    if (identifies) identity.second.push_back(diagnostic.stacks.back());
  };
  const bool is_noticed_by_chance = error.has_changed_bytes && !error.allocation_stack.empty();
  if (!is_leak) add_stack("found at", error.stack, !is_noticed_by_chance);
  add_stack("freed at", error.free_stack, true);
  add_stack("allocated at", error.allocation_stack, true);

  Bug& bug = bugs_[std::move(identity)];
  if (bug.sightings.empty()) bug = {std::move(diagnostic), error, is_leak};
  if (!is_leak) by_id_[{process, error.id}] = {&bug, bug.sightings.size()};
  bug.sightings.push_back({process, error.processes, error.scan, amount});
}

void BugList::Remove(const BugList& known) {
  by_id_.clear();
  for (const auto& [identity, bug] : known.bugs_) bugs_.erase(identity);
}

BugList::Tally BugList::Count(const Bug& bug) const {
  Tally tally;
  for (const auto& [process, process_count, scan, amount] : bug.sightings) {
    if (scan != 0 && scan < last_scans_.at(process)) continue;
    tally.amount += amount;
    tally.processes[process] = process_count;
  }
  return tally;
}

std::vector<MergedBug> BugList::Ranked() const {
  std::vector<MergedBug> ranked;
  for (const auto& [identity, bug] : bugs_) {
    const auto [amount, processes] = Count(bug);
    if (processes.empty()) continue;
    MergedBug& merged = ranked.emplace_back(MergedBug{identity, bug.first, bug.diagnostic, amount});
    for (const auto& [process, count] : processes) {
      merged.process_count += count;
      merged.logs.insert(process.first);
    }
    merged.diagnostic.occurrences =
        absl::StrCat(bug.is_leak ? FormatUsage(amount) : FormatCount(amount.blocks, "time"),
                     ", in ", FormatCount(static_cast<double>(merged.process_count), "process"));
  }
  const auto rank = [](const MergedBug& bug) {
    const bool is_leak = bug.first.kind == "leak";
    return std::pair(is_leak, is_leak ? -bug.amount.bytes : -bug.amount.blocks);
  };
  std::stable_sort(ranked.begin(), ranked.end(),
                   [&](const MergedBug& a, const MergedBug& b) { return rank(a) < rank(b); });
  return ranked;
}

std::vector<Diagnostic> BugList::Diagnostics() const {
  std::vector<Diagnostic> diagnostics;
  for (MergedBug& bug : Ranked()) diagnostics.push_back(std::move(bug.diagnostic));
  return diagnostics;
}

Profile BugList::Leaks() const {
  Profile leaks;
  for (const auto& [identity, bug] : bugs_) {
    if (!bug.is_leak) continue;
    const std::vector<TitledStack>& stacks = bug.diagnostic.stacks;
    leaks.Add(stacks.empty() ? std::vector<Frame>() : stacks.back().frames, Count(bug).amount);
  }
  return leaks;
}

}  // namespace safealloc
