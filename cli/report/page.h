// One self-contained HTML page about a heap. Parts that are left empty do not appear.
//
// Every string is plain text, and stays text on the page whatever it holds.
#pragma once

#include <cstdint>
#include <ostream>
#include <string>
#include <vector>

#include "absl/status/status.h"
#include "cli/report/diagnostic.h"
#include "cli/report/profile.h"

namespace safealloc {

struct SizeClassUsage {
  std::string label;  // "48 B", "large".
  Usage usage;
};

// A span, or any other run of addresses in one state.
struct HeapRegion {
  enum class State : uint8_t { kInUse, kFree, kReleased };

  uint64_t address = 0;
  uint64_t bytes = 0;
  uint64_t live_bytes = 0;  // Decides the shade of a region in use.
  State state = State::kInUse;
  bool has_diagnostic = false;
  std::string label;  // "12 of 170 blocks of 48 B".
};

struct Page {
  std::string title;
  std::vector<std::string> summary;  // A sentence each.
  std::vector<Diagnostic> diagnostics;
  Profile profile;  // Drawn as a flame graph and a list of the largest stacks.
  std::vector<SizeClassUsage> size_classes;
  // In address order. Any number: neighbours are drawn as one when there are thousands.
  std::vector<HeapRegion> heap_map;
};

void WritePage(const Page& page, std::ostream& out);
absl::Status WritePageFile(const Page& page, const std::string& path);

}  // namespace safealloc
