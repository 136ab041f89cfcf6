// A profile as a tree, from the outermost callers down to the allocations.
#pragma once

#include <cstddef>
#include <vector>

#include "cli/report/profile.h"

namespace safealloc {

struct CallTreeNode {
  Profile::FrameId frame;
  size_t depth;  // Zero for an outermost frame.
  Usage usage;   // With that of its callees.
};

// The nodes in reading order: each before its callees, and the largest callee first. Nodes that
// hold less than `min_share` of the bytes are left out; growth and shrinkage both count as held.
std::vector<CallTreeNode> BuildCallTree(const std::vector<Profile::Entry>& entries,
                                        double min_share);

}  // namespace safealloc
