#include "cli/report/call_tree.h"

#include <algorithm>
#include <cmath>
#include <map>
#include <utility>

namespace safealloc {
namespace {

// A node, and the stacks that pass through it.
struct Branch {
  CallTreeNode node{};
  double weight = 0;
  std::vector<Profile::Entry> entries;
};

// Groups `entries` by their frame at `depth`, and appends the groups to `pending`, largest last.
void AppendBranches(const std::vector<Profile::Entry>& entries, size_t depth, double min_weight,
                    std::vector<Branch>& pending) {
  std::map<Profile::FrameId, Branch> branches;
  for (const Profile::Entry& entry : entries) {
    if (entry.stack->size() <= depth) continue;
    const Profile::FrameId frame = (*entry.stack)[entry.stack->size() - 1 - depth];
    Branch& branch = branches[frame];
    branch.node.frame = frame;
    branch.node.depth = depth;
    branch.node.usage += entry.usage;
    branch.weight += std::abs(entry.usage.bytes);
    branch.entries.push_back(entry);
  }
  const auto first_new = static_cast<std::ptrdiff_t>(pending.size());
  for (auto& [frame, branch] : branches) {
    if (branch.weight >= min_weight) pending.push_back(std::move(branch));
  }
  std::stable_sort(
      pending.begin() + first_new, pending.end(),
      [](const Branch& a, const Branch& b) { return a.node.usage.bytes < b.node.usage.bytes; });
}

}  // namespace

std::vector<CallTreeNode> BuildCallTree(const std::vector<Profile::Entry>& entries,
                                        double min_share) {
  double min_weight = 0;
  for (const Profile::Entry& entry : entries) min_weight += std::abs(entry.usage.bytes);
  min_weight *= min_share;

  std::vector<CallTreeNode> nodes;
  std::vector<Branch> pending;
  AppendBranches(entries, 0, min_weight, pending);
  while (!pending.empty()) {
    const Branch branch = std::move(pending.back());
    pending.pop_back();
    nodes.push_back(branch.node);
    AppendBranches(branch.entries, branch.node.depth + 1, min_weight, pending);
  }
  return nodes;
}

}  // namespace safealloc
