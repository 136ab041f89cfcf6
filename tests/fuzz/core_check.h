// Puts any bytes through all that `safealloc inspect` does with a core.
#pragma once

#include <algorithm>
#include <cstddef>
#include <cstdint>
#include <sstream>
#include <string>
#include <string_view>

#include "cli/inspect/core_file.h"
#include "cli/inspect/explain.h"
#include "cli/inspect/find_heap.h"
#include "cli/inspect/outputs.h"

namespace safealloc::testing {

struct CoreResult {
  int exit_status = 2;
  size_t finding_count = 0;
  std::string text;  // Or the reason for a refusal.
  std::string json;
};

inline CoreResult InspectBytes(Bytes core) {
  absl::StatusOr<ProcessImage> image = ParseCore(core);
  const absl::StatusOr<HeapDescriptor> descriptor = image.ok() ? FindHeap(*image) : image.status();
  if (!descriptor.ok()) return {.text = std::string(descriptor.status().message())};
  MendGdbCore(*image, *descriptor);

  Questions questions = {.leaks = true, .blocks = true};
  const MemoryReader memory(image->regions);
  const HeapView view(memory, *descriptor);
  if (const BlockRef first = view.Numbered(0)) questions.addresses = {first.span->first_slot + 20};
  const Inspection inspection(*image, *descriptor, nullptr, questions);
  std::ostringstream page;
  WritePage(MakeInspectionPage(inspection), page);
  Written([&](TextWriter& out) { WriteInspectionDump(inspection, out); });
  return {inspection.ExitStatus(), inspection.finding_count,
          Written([&](TextWriter& out) { WriteInspectionText(inspection, out); }),
          Written([&](TextWriter& out) { WriteInspectionJson(inspection, out); })};
}

// Whether there is an answer, and nothing in it can steer a terminal.
inline bool IsPlainAnswer(std::string_view text) {
  return !text.empty() && std::none_of(text.begin(), text.end(), [](char character) {
    return static_cast<uint8_t>(character) < ' ' && character != '\n';
  });
}

// A core is mostly zeros, and what steers its reader is not. Returns the first position from
// `position` on that is worth changing.
inline size_t NextNonZero(Bytes core, size_t position) {
  const auto* found =
      std::find_if(core.begin() + position, core.end(), [](uint8_t byte) { return byte != 0; });
  return found == core.end() ? position : static_cast<size_t>(found - core.begin());
}

}  // namespace safealloc::testing
