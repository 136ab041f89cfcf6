#include "cli/report/profile.h"

#include <algorithm>
#include <utility>

#include "absl/strings/str_cat.h"
#include "absl/strings/str_format.h"
#include "cli/common/format.h"

namespace safealloc {
namespace {

constexpr const char* kNoStack = "(no stack recorded)";

}  // namespace

std::string FormatUsage(Usage usage) {
  return absl::StrCat(FormatBytes(usage.bytes), " in ", FormatCount(usage.blocks, "block"));
}

std::vector<Frame> MakeFrames(const std::vector<SourceLocation>& locations,
                              const std::string& module, uint64_t offset) {
  const std::string module_name = MakePrintable(module.substr(module.rfind('/') + 1));
  const std::string address =
      absl::StrCat(module_name, module_name.empty() ? "0x" : "+0x", absl::Hex(offset));
  std::vector<Frame> frames;
  frames.reserve(locations.size());
  for (const SourceLocation& location : locations) {
    frames.push_back({
        .function = location.function.empty() ? address : MakePrintable(location.function),
        .place = location.file.empty()
                     ? module_name
                     : absl::StrCat(MakePrintable(location.file), ":", location.line),
    });
  }
  if (frames.empty()) frames.push_back({.function = address, .place = ""});
  return frames;
}

Profile::FrameId Profile::Intern(const Frame& frame) {
  const auto [entry, is_new] = frame_ids_.try_emplace(frame, static_cast<FrameId>(frames_.size()));
  if (is_new) frames_.push_back(frame);
  return entry->second;
}

void Profile::Add(Stack stack, Usage usage) {
  if (stack.empty()) stack.push_back(Intern({kNoStack, ""}));
  stacks_[std::move(stack)] += usage;
}

void Profile::Add(const std::vector<Frame>& frames, Usage usage) {
  Stack stack;
  for (const Frame& frame : frames) stack.push_back(Intern(frame));
  Add(std::move(stack), usage);
}

void Profile::AddWithoutStack(Usage usage) {
  const std::string size = absl::StrFormat("(%.0f-byte blocks)", usage.bytes / usage.blocks);
  Add({{size, ""}, {kNoStack, ""}}, usage);
}

Usage Profile::Total() const {
  Usage total;
  for (const auto& [stack, usage] : stacks_) total += usage;
  return total;
}

std::vector<Profile::Entry> Profile::LargestFirst() const {
  std::vector<Entry> entries;
  for (const auto& [stack, usage] : stacks_) {
    if (usage != Usage{}) entries.push_back({&stack, usage});
  }
  std::stable_sort(entries.begin(), entries.end(),
                   [](const Entry& a, const Entry& b) { return a.usage.bytes > b.usage.bytes; });
  return entries;
}

Profile Profile::ByFunction() const {
  Profile merged;
  std::vector<FrameId> merged_ids;
  merged_ids.reserve(frames_.size());
  for (const Frame& frame : frames_) {
    merged_ids.push_back(merged.Intern({.function = frame.function, .place = ""}));
  }
  for (const auto& [stack, usage] : stacks_) {
    Stack functions = stack;
    for (FrameId& id : functions) id = merged_ids[id];
    merged.Add(std::move(functions), usage);
  }
  return merged;
}

}  // namespace safealloc
