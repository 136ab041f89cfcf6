#include "cli/inspect/inspection.h"

#include <algorithm>
#include <cstring>
#include <map>
#include <string_view>
#include <tuple>
#include <utility>

#include "absl/strings/ascii.h"
#include "absl/strings/str_cat.h"
#include "absl/strings/str_join.h"
#include "allocator/blocks/exempt_blocks.h"
#include "cli/common/exit_status.h"
#include "cli/common/format.h"
#include "cli/common/progress.h"
#include "cli/inspect/explain.h"
#include "cli/inspect/image_frames.h"
#include "debug/options/options.h"
#include "inspect/check/heap_check.h"
#include "inspect/leaks/suppressed_leaks.h"
#include "inspect/view/census.h"
#include "inspect/view/stored_errors.h"

namespace safealloc {
namespace {

std::string CountOf(size_t count, absl::string_view noun) {
  return FormatCount(static_cast<double>(count), noun);
}

// The bytes of a damaged image need not be a valid bool.
void Normalise(bool& flag) { flag = LoadAt<uint8_t>(AddressOf(&flag)) != 0; }

// Whether the program has passed the block to safealloc_ignore_leak.
bool IsIgnored(const HeapView& view, uintptr_t block) {
  const MemoryReader& memory = view.memory();
  const uintptr_t table = memory.Read<uintptr_t>(view.descriptor().exempt_blocks_at).value_or(0);
  if (table == 0) return false;
  const uintptr_t leaf =
      memory.Read<uintptr_t>(table + ExemptBlocks::LeafIndex(block) * sizeof(uintptr_t))
          .value_or(0);
  return leaf != 0 && (memory.Read<uint8_t>(leaf + ExemptBlocks::ByteIndex(block)).value_or(0) &
                       ExemptBlocks::Bit(block)) != 0;
}

class ImageRoots final : PartReader {
 public:
  ImageRoots(const ProcessImage& image, bool opens_files) : image_(image), memory_(image.regions) {
    for (const auto& [start, mapping] : image.mappings) {
      // Data may have been made read-only after it was written, as the loader's is.
      const bool is_data = mapping.writable || (mapping.readable && !mapping.executable);
      if (mapping.saved && is_data) mappings_.push_back({start, mapping.end});
      if (mapping.name == kMainStackName) roots_.main_stack = {start, mapping.end};
    }
    for (const ImageThread& thread : image.threads) {
      values_.insert(values_.end(), thread.values.begin(), thread.values.end());
      values_.insert(values_.end(), thread.kernel_pointers.begin(), thread.kernel_pointers.end());
      if (const std::optional key = memory_.Read<uintptr_t>(thread.jump_buffer_key_at)) {
        roots_.jump_buffer_key = JumpBufferKey(*key);
      }
    }
    chains_ = FollowFrames(image, roots_.main_stack, opens_files);
    roots_.main_first_frame = roots_.main_stack.end - 1;
    roots_.mappings = mappings_;
    roots_.values = values_;
    roots_.chains = chains_;
    roots_.reader = this;
  }
  ImageRoots(const ImageRoots&) = delete;
  ImageRoots& operator=(const ImageRoots&) = delete;

  const Roots& get() const { return roots_; }

 private:
  size_t ForEachPart(AddressRange range, PartVisitor visit) const override {
    return memory_.ForEachPart(range.start, range.end - range.start, [&](const MemoryRegion& part) {
      image_.ForEachWrittenPart(part, visit);
    });
  }

  const ProcessImage& image_;
  const MemoryReader memory_;
  std::vector<AddressRange> mappings_;
  std::vector<uintptr_t> values_;
  std::vector<FrameChain> chains_;
  Roots roots_;
};

}  // namespace

Inspection::Inspection(const ProcessImage& process, const HeapDescriptor& descriptor,
                       Symbols* symbols, const Questions& questions)
    : image(process),
      memory(process.regions),
      view(memory, descriptor),
      symbolize(process, symbols),
      lists_blocks(questions.blocks),
      gaps(process.gaps) {
  ReadHistory();
  Check();
  ExplainCrash();
  stats = CountHeap(view);
  CountSpans();
  const ImageRoots roots(image,
                         symbols != nullptr && (questions.leaks || !questions.addresses.empty()));
  for (const uintptr_t address : questions.addresses) {
    AddPointers(*this, roots.get(), addresses.emplace_back(ExplainAddress(*this, address)));
  }
  if (questions.leaks) FindLeakedBlocks(roots.get(), questions.suppressions);
}

void Inspection::ReadHistory() {
  ErrorHistory history;
  if (!ReadErrorHistory(memory, view.descriptor(), history)) {
    gaps.emplace_back("the core is incomplete: it lacks the process's list of reported errors");
    return;
  }
  reported_count = history.distinct_count;
  for (ReportedError& record : history.records) {
    if (record.number == 0 || record.number > reported_count) continue;
    record.level = view.checks().level;
    record.error.detail = nullptr;  // It points to constant data, which cores leave out.
    record.error.libc_call.function.back() = '\0';
    for (BlockFacts* block : {&record.error.block, &record.error.neighbour}) {
      Normalise(block->size_is_exact);
      Normalise(block->freed);
    }
    reported.push_back({record, {}});
  }
  std::sort(reported.begin(), reported.end(),
            [](const Problem& a, const Problem& b) { return a.report.number < b.report.number; });
}

void Inspection::Check() {
  if (!view.complete()) {
    gaps.emplace_back("there is not enough memory to read the heap");
    return;
  }
  Progress progress("Checking blocks", view.block_count());
  const auto found = [&](const Error& error) {
    if (++finding_count > kMaxFindingsListed) return;
    findings.push_back({{.number = static_cast<uint32_t>(finding_count),
                         .process_id = image.process_id,
                         .level = view.checks().level,
                         .occurrences = 1,
                         .error = error},
                        NotesOn(*this, error)});
  };
  const size_t unread =
      CheckHeapWithProgress(view, found, [&](size_t done) { progress.Update(done); });
  if (view.gaps() != 0) {
    gaps.push_back(absl::StrCat("the core is incomplete: it lacks ", CountOf(view.gaps(), "piece"),
                                " of the allocator's own data"));
  }
  if (unread != 0) {
    gaps.push_back(absl::StrCat("the core is incomplete: it lacks ", CountOf(unread, "piece"),
                                " of the heap"));
  }
}

void Inspection::ExplainCrash() {
  if (!image.signal) return;
  crash = {.signal = *image.signal};
  if (!image.signal->address) return;
  const uintptr_t address = *image.signal->address;
  crash->fault = ExplainAddress(*this, address);
  const std::optional<HeapBlock>& block = crash->fault->block;
  crash->misused_heap =
      block ? block->place != BlockPlace::kUnknown &&
                  (!block->live() || address - block->facts.address >= block->usable_size)
            : view.SpanAt(address) != nullptr;
}

void Inspection::FindLeakedBlocks(const Roots& roots, Suppressions suppressions) {
  const bool has_registers =
      !image.threads.empty() && std::all_of(image.threads.begin(), image.threads.end(),
                                            [](const ImageThread& t) { return t.stack_low != 0; });
  if (!has_registers) {
    gaps.emplace_back("leaks cannot be told: the registers of a thread are missing");
    return;
  }
  FoundLeaks found;
  SuppressedLeaks suppressed;
  const auto is_ignored = [&](const HeapBlock& block) {
    return IsIgnored(view, block.facts.address) || suppressed.Covers(block);
  };
  const auto frames_of = [&](StackId stack) { return view.Frames(stack); };
  const auto is_suppressed = [&](const ReportFacts& leak) {
    return AnyMatches(suppressions, leak);
  };
  const auto scan = [&] {
    do {
      FindLeaks(view, roots, is_ignored, found);
    } while (!suppressions.empty() &&
             suppressed.NeedsRescanAfter(found.leaks, {frames_of, symbolize, is_suppressed}));
  };
  if (gaps.empty()) RunWithProgress("Looking for leaks", scan);
  if (!found.complete) {
    gaps.emplace_back("leaks cannot be told: there is not enough memory");
  } else if (!gaps.empty() || (found.unread_bytes != 0 && !found.leaks.empty())) {
    gaps.emplace_back("leaks cannot be told: the core is incomplete, and may lack their pointers");
  } else {
    leaks.emplace(found.leaks.begin(), found.leaks.end());
  }
}

void Inspection::CountSpans() {
  std::map<std::pair<std::string_view, size_t>, SpanGroup> groups;
  std::map<uint32_t, Amount> by_thread;
  for (const HeapSpan& span : view.spans()) {
    const bool has_slots = span.state == SpanState::kSlots;
    SpanGroup& group = groups[{SpanKind(span), has_slots ? span.slot_size : 0}];
    ++group.spans;
    group.bytes += span.bytes;
    if (has_slots) group.slots += span.slot_count;
    group.free_slots += span.free_count;
    for (size_t index = 0; span.has_records() && index < span.block_count; ++index) {
      const HeapBlock block = view.Read({&span, index});
      if (block.live()) by_thread[block.facts.allocating_thread].Add(1, block.facts.size);
    }
  }
  for (auto& [key, group] : groups) {
    std::tie(group.kind, group.slot_size) = key;
    span_groups.push_back(group);
  }
  for (const auto& [thread_id, live] : by_thread) threads.push_back({thread_id, live});
}

bool Inspection::has_findings() const {
  return reported_count != 0 || finding_count != 0 || (crash && crash->misused_heap) ||
         (leaks && !leaks->empty());
}

int Inspection::ExitStatus() const {
  if (has_findings()) return kExitFindings;
  return gaps.empty() ? kExitSuccess : kExitTrouble;
}

std::string Inspection::options() const {
  return std::string(absl::StripAsciiWhitespace(view.descriptor().options.data()));
}

std::string Inspection::Subject() const {
  std::string text;
  if (image.process_id != 0) {
    text = absl::StrCat("Process ", image.process_id, " (", MakePrintable(image.program), "), ",
                        CountOf(image.threads.size(), "thread"), ", ");
  }
  absl::StrAppend(&text, "safealloc ", MakePrintable(view.descriptor().library_version.data()),
                  ", level ", std::string(LevelName(view.checks().level)), ", ",
                  options().empty() ? "no options" : "options: ", MakePrintable(options()));
  return text;
}

std::string Inspection::Verdict() const {
  if (!has_findings()) {
    return gaps.empty() ? "The heap is sound." : absl::StrCat("Cannot tell: ", gaps.front(), ".");
  }
  std::vector<std::string> parts;
  if (reported_count != 0) parts.push_back(CountOf(reported_count, "reported error"));
  if (finding_count != 0) parts.push_back(CountOf(finding_count, "finding") + " in the heap");
  if (crash && crash->misused_heap) parts.emplace_back("a crash on a bad heap address");
  if (leaks && !leaks->empty()) parts.push_back(CountOf(leaks->size(), "leak"));
  return absl::StrCat("Result: ", absl::StrJoin(parts, ", "), ".",
                      gaps.empty() ? "" : absl::StrCat(" There may be more: ", gaps.front(), "."));
}

ReportView Inspection::ViewOf(const Problem& problem) const {
  const BlockFacts& block = problem.report.error.block;
  return {problem.report, view.Frames(block.allocation_stack), view.Frames(block.free_stack),
          view.Frames(problem.report.error.neighbour.allocation_stack), symbolize};
}

}  // namespace safealloc
