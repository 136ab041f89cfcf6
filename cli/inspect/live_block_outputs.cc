// The heap dump and the page, which both show the live blocks by stack.
#include <algorithm>
#include <map>
#include <set>
#include <string>
#include <utility>

#include "absl/strings/str_cat.h"
#include "cli/common/format.h"
#include "cli/common/progress.h"
#include "cli/inspect/explain.h"
#include "cli/inspect/outputs.h"
#include "debug/recorders/live_blocks.h"
#include "debug/report/error_words.h"

namespace safealloc {
namespace {

// One entry for each size and stack, the largest size first.
std::vector<LiveBlocks> GroupLiveBlocks(const HeapView& view) {
  Progress progress("Grouping blocks", view.block_count());
  std::map<std::pair<size_t, StackId>, LiveBlocks> groups;
  for (const HeapSpan& span : view.spans()) {
    progress.Update(span.first_number);
    for (size_t index = 0; index < span.block_count; ++index) {
      const HeapBlock block = view.Read({&span, index});
      if (!block.live()) continue;
      const BlockFacts& facts = block.facts;
      const LiveBlocks none = {facts.address, facts.size, 0, facts.allocation_stack};
      ++groups.try_emplace({facts.size, facts.allocation_stack}, none).first->second.count;
    }
  }
  std::vector<LiveBlocks> list;
  list.reserve(groups.size());
  for (const auto& [key, group] : groups) list.push_back(group);
  SortLargestFirst(absl::MakeSpan(list));
  return list;
}

void WriteMaps(const ProcessImage& image, TextWriter& out) {
  for (const auto& [start, mapping] : image.mappings) {
    if (!mapping.is_file()) continue;
    out << Hex{start, 8} << '-' << Hex{mapping.end, 8} << " r" << (mapping.writable ? 'w' : '-')
        << (mapping.executable ? 'x' : '-') << "p " << Hex{mapping.file_position, 8} << " 00:00 0 "
        << MakePrintable(mapping.name) << '\n';
  }
}

Usage UsageOf(size_t blocks, size_t bytes) {
  return {static_cast<double>(bytes), static_cast<double>(blocks)};
}

class PageMaker {
 public:
  explicit PageMaker(const Inspection& inspection)
      : inspection_(inspection), view_(inspection.view) {}

  Page Make() && {
    const Amount& allocated = inspection_.stats.allocated;
    page_.title = absl::StrCat("Heap of ", MakePrintable(inspection_.image.program));
    page_.summary = {inspection_.Subject(),
                     FormatUsage(UsageOf(allocated.blocks, allocated.bytes)) + " allocated",
                     inspection_.Verdict()};
    for (const Problem& problem : inspection_.reported)
      AddProblem(problem, "reported by the process");
    for (const Problem& problem : inspection_.findings) AddProblem(problem, "found in the heap");
    if (inspection_.crash && inspection_.crash->misused_heap) AddCrash(*inspection_.crash);
    if (inspection_.leaks) AddLeaks(*inspection_.leaks);
    AddProfile();
    AddSpans();
    return std::move(page_);
  }

 private:
  void AddDiagnostic(Diagnostic diagnostic, uintptr_t address, const BlockFacts& block,
                     Stack found) {
    for (const auto& [title, stack] : {std::pair("found at", found),
                                       {"freed at", view_.Frames(block.free_stack)},
                                       {"allocated at", view_.Frames(block.allocation_stack)}}) {
      if (!stack.empty())
        diagnostic.stacks.push_back({title, inspection_.symbolize.FramesOf(stack)});
    }
    page_.diagnostics.push_back(std::move(diagnostic));
    marked_.insert(view_.SpanAt(address));
  }

  void AddProblem(const Problem& problem, const char* origin) {
    const Error& error = problem.report.error;
    const std::string description = Written([&](TextWriter& out) {
      DescribeError(out, error);
      out << '.';
      for (const std::string& note : problem.notes) out << ' ' << note;
    });
    AddDiagnostic({std::string(KindName(error.kind)), origin, description}, error.address,
                  error.block, problem.report.stack());
  }

  void AddCrash(const Crash& crash) {
    AddDiagnostic({"crash", "", DescribeCrash(inspection_, crash)}, crash.fault->address,
                  crash.fault->block.value_or(HeapBlock{}).facts, {});
  }

  void AddLeaks(absl::Span<const Leak> leaks) {
    for (const Leak& leak : leaks.subspan(0, kMaxFindingsListed)) {
      AddDiagnostic({"leak", FormatUsage(UsageOf(leak.blocks, leak.bytes)),
                     absl::StrCat(leak.indirect ? "indirect" : "direct", ", the first at 0x",
                                  absl::Hex(leak.first.address))},
                    leak.first.address, leak.first, {});
    }
  }

  void AddProfile() {
    std::map<StackId, Usage> by_stack;
    for (const LiveBlocks& group : GroupLiveBlocks(view_)) {
      const Usage usage = UsageOf(group.count, group.count * group.size);
      if (view_.Frames(group.stack).empty()) {
        page_.profile.AddWithoutStack(usage);
      } else {
        by_stack[group.stack] += usage;
      }
    }
    Progress progress("Finding source lines", by_stack.size());
    size_t done = 0;
    for (const auto& [id, usage] : by_stack) {
      progress.Update(done++);
      page_.profile.Add(inspection_.symbolize.FramesOf(view_.Frames(id)), usage);
    }
  }

  void AddSpans() {
    std::map<size_t, Usage> by_slot_size;
    Usage large;
    for (const HeapSpan& span : view_.spans()) {
      size_t live = 0;
      for (size_t index = 0; index < span.block_count; ++index) {
        if (view_.Read({&span, index}).live()) ++live;
      }
      AddRegion(span, live);
      if (live == 0) continue;
      const bool is_large = span.state == SpanState::kLarge || span.slot_size > kMaxSlotSize;
      (is_large ? large : by_slot_size[span.slot_size]) += UsageOf(live, live * span.slot_size);
    }
    for (const auto& [size, usage] : by_slot_size) {
      page_.size_classes.push_back({FormatBytes(static_cast<double>(size)), usage});
    }
    if (large.blocks != 0) page_.size_classes.push_back({"large", large});
  }

  void AddRegion(const HeapSpan& span, size_t live) {
    HeapRegion region = {.address = span.start,
                         .bytes = span.bytes,
                         .live_bytes = live * span.slot_size,
                         .has_diagnostic = marked_.contains(&span),
                         .label = std::string(SpanKind(span))};
    if (span.state == SpanState::kDirty) region.state = HeapRegion::State::kFree;
    if (span.state == SpanState::kClean) region.state = HeapRegion::State::kReleased;
    if (span.state == SpanState::kSlots) {
      region.label = absl::StrCat(live, " of ", span.slot_count, " blocks of ",
                                  FormatBytes(static_cast<double>(span.slot_size)));
    }
    page_.heap_map.push_back(std::move(region));
  }

  const Inspection& inspection_;
  const HeapView& view_;
  Page page_;
  std::set<const HeapSpan*> marked_;
};

}  // namespace

void WriteInspectionDump(const Inspection& inspection, TextWriter& out) {
  const HeapView& view = inspection.view;
  const std::vector<LiveBlocks> groups = GroupLiveBlocks(view);
  const auto frames_of = [&](StackId id) { return view.Frames(id); };
  size_t max_frames = view.checks().allocation_frames;
  for (const LiveBlocks& group : groups)
    max_frames = std::max(max_frames, frames_of(group.stack).size());
  WriteHeapDump(out, groups, {frames_of, inspection.symbolize},
                {.max_frames = static_cast<uint32_t>(max_frames), .with_symbols = true},
                [&](TextWriter& maps) { WriteMaps(inspection.image, maps); });
}

Page MakeInspectionPage(const Inspection& inspection) { return PageMaker(inspection).Make(); }

}  // namespace safealloc
