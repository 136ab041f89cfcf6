#include <string>
#include <string_view>

#include "cli/inspect/explain.h"
#include "cli/inspect/outputs.h"
#include "inspect/leaks/leak_report.h"
#include "inspect/view/summary.h"

namespace safealloc {
namespace {

void WriteProblems(const Inspection& inspection, std::string_view title,
                   const std::vector<Problem>& problems, size_t count, TextWriter& out) {
  if (count == 0) return;
  out << '\n' << title << ":\n";
  for (const Problem& problem : problems) {
    const std::string report =
        Written([&](TextWriter& text) { WriteTextReport(text, inspection.ViewOf(problem)); });
    const size_t headline = report.find('\n') + 1;
    out << report.substr(0, headline);
    for (const std::string& note : problem.notes) out << "  " << note << '\n';
    if (problem.report.occurrences > 1) {
      out << "  It occurred " << Count{problem.report.occurrences, "time"} << ".\n";
    }
    out << report.substr(headline);
  }
  if (count > problems.size()) out << "and " << count - problems.size() << " more\n";
}

void WriteEvent(const Inspection& inspection, std::string_view verb, uint32_t thread, StackId id,
                TextWriter& out) {
  if (thread == 0) return;
  const Stack stack = inspection.view.Frames(id);
  out << "  " << verb << " by thread " << thread << (stack.empty() ? ".\n" : ":\n");
  WriteTextStack(out, stack, inspection.symbolize);
}

void WriteHistoryOf(const Inspection& inspection, const HeapBlock& block, TextWriter& out) {
  const std::string kept = WhereKept(block.place, block.cache_thread);
  if (!kept.empty()) out << "  The block is " << kept << ".\n";
  const BlockFacts& facts = block.facts;
  WriteEvent(inspection, "Freed", facts.freeing_thread, facts.free_stack, out);
  WriteEvent(inspection, "Allocated", facts.allocating_thread, facts.allocation_stack, out);
}

void WriteAddress(const Inspection& inspection, const AddressFacts& facts, TextWriter& out) {
  out << '\n' << Address{facts.address} << " is " << facts.where << ".\n";
  if (facts.block) WriteHistoryOf(inspection, *facts.block, out);
  out << "  " << Count{facts.pointer_count, "pointer"} << " to it"
      << (facts.pointers.empty() ? ".\n" : ":\n");
  for (const Pointer& pointer : facts.pointers) {
    out << "    " << Address{pointer.value};
    if (pointer.address == 0) {
      out << " in " << pointer.where << '\n';
    } else {
      out << " at " << Address{pointer.address} << ", " << pointer.where << '\n';
    }
  }
  if (facts.pointer_count > facts.pointers.size()) {
    out << "    and " << facts.pointer_count - facts.pointers.size() << " more\n";
  }
}

void WriteLeaks(const Inspection& inspection, const std::vector<Leak>& leaks, TextWriter& out) {
  const LeakReportStyle style = {.symbolize = inspection.symbolize};
  out << '\n';
  for (const Leak& leak : leaks) {
    WriteLeak(out, leak, inspection.view.Frames(leak.first.allocation_stack), style);
  }
  WriteLeakSummary(out, leaks, style);
}

void WriteBlocks(const HeapView& view, TextWriter& out) {
  out << '\n';
  for (const HeapSpan& span : view.spans()) {
    out << "span " << Address{span.start} << '-' << Address{span.end()} << ": " << SpanKind(span);
    if (span.state == SpanState::kSlots)
      out << ", " << span.slot_count << " of " << Count{span.slot_size, "byte"};
    out << '\n';
    for (size_t index = 0; index < span.block_count; ++index) {
      WriteBlockLine(view.Read({&span, index}), out);
    }
  }
}

void WriteTables(const Inspection& inspection, TextWriter& out) {
  WriteStatistics(inspection.stats, inspection.view.caches(), out << '\n');
  if (!inspection.threads.empty()) out << "\n      thread   live blocks    live bytes\n";
  for (const auto& [thread_id, live] : inspection.threads) {
    out << Decimal{thread_id, 12} << Decimal{live.blocks, 14} << Decimal{live.bytes, 14} << '\n';
  }
  out << "\n  span kind          spans         bytes     slot size         slots    free slots\n";
  for (const SpanGroup& group : inspection.span_groups) {
    out << "  " << Padded{group.kind, 10} << Decimal{group.spans, 14} << Decimal{group.bytes, 14};
    if (group.slot_size != 0) {
      out << Decimal{group.slot_size, 14} << Decimal{group.slots, 14}
          << Decimal{group.free_slots, 14};
    }
    out << '\n';
  }
}

void WriteFindings(const Inspection& inspection, TextWriter& out) {
  if (inspection.lists_blocks) WriteBlocks(inspection.view, out);
  WriteProblems(inspection, "The process had reported", inspection.reported,
                inspection.reported_count, out);
  WriteProblems(inspection, "Found in the heap", inspection.findings, inspection.finding_count,
                out);
  if (const std::optional<Crash>& crash = inspection.crash) {
    out << '\n' << DescribeCrash(inspection, *crash) << ".\n";
    if (crash->fault && crash->fault->block) WriteHistoryOf(inspection, *crash->fault->block, out);
  }
  if (inspection.leaks) WriteLeaks(inspection, *inspection.leaks, out);
  for (const AddressFacts& facts : inspection.addresses) WriteAddress(inspection, facts, out);
  out << '\n' << inspection.Verdict() << '\n';
}

}  // namespace

// The tables come first, so that what matters most is still on the screen in the end.
void WriteInspectionText(const Inspection& inspection, TextWriter& out) {
  out << inspection.Subject() << '\n';
  if (inspection.addresses.empty()) WriteTables(inspection, out);
  WriteFindings(inspection, out);
}

void WriteInspectionBriefly(const Inspection& inspection, TextWriter& out) {
  WriteFindings(inspection, out << inspection.Subject() << '\n');
}

}  // namespace safealloc
