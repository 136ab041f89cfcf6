// Errors, leaks, stacks and statistics are written by the library's own code, so they read the same
// here as in its logs. Addresses are strings, because many readers round numbers past 2^53.
#include <array>
#include <string>
#include <string_view>
#include <utility>

#include "cli/inspect/explain.h"
#include "cli/inspect/outputs.h"
#include "debug/report/error_words.h"
#include "inspect/leaks/leak_report.h"
#include "inspect/view/summary.h"

namespace safealloc {
namespace {

// Goes up when a field changes its meaning, not when one is added.
constexpr int kJsonVersion = 1;

class JsonOutput {
 public:
  JsonOutput(const Inspection& inspection, TextWriter& out) : inspection_(inspection), out_(out) {}

  void Write() {
    constexpr std::array<std::string_view, 3> kResults = {"sound", "findings", "unknown"};
    const HeapView& view = inspection_.view;
    out_ << R"({"version":)" << kJsonVersion;
    Text("result", kResults.at(static_cast<size_t>(inspection_.ExitStatus())));
    Texts("gaps", inspection_.gaps);
    Key("pid") << inspection_.image.process_id;
    Text("program", inspection_.image.program);
    Text("library_version", view.descriptor().library_version.data());
    Text("level", LevelName(view.checks().level));
    Text("options", inspection_.options());
    Key("reported_count") << inspection_.reported_count;
    Array("reported", inspection_.reported, &JsonOutput::WriteProblem);
    Key("finding_count") << inspection_.finding_count;
    Array("findings", inspection_.findings, &JsonOutput::WriteProblem);
    if (inspection_.crash) WriteCrash(*inspection_.crash);
    if (inspection_.leaks) Array("leaks", *inspection_.leaks, &JsonOutput::WriteOneLeak);
    Array("addresses", inspection_.addresses, &JsonOutput::WriteAddress);
    WriteStatisticsJson(inspection_.stats, view.caches(), Key("statistics"));
    Array("threads", inspection_.threads, &JsonOutput::WriteThread);
    Array("span_groups", inspection_.span_groups, &JsonOutput::WriteSpanGroup);
    if (inspection_.lists_blocks) Array("spans", view.spans(), &JsonOutput::WriteSpan);
    out_ << "}\n";
  }

 private:
  TextWriter& Key(std::string_view name) { return out_ << ",\"" << name << "\":"; }
  void Text(std::string_view name, std::string_view text) { Key(name) << JsonString{text}; }
  void Location(std::string_view name, uintptr_t address) {
    Key(name) << '"' << Address{address} << '"';
  }
  void OpenAt(uintptr_t address) { out_ << R"({"address":")" << Address{address} << '"'; }

  template <typename Items, typename Item>
  void Array(std::string_view name, const Items& items, void (JsonOutput::*write)(const Item&)) {
    Key(name) << '[';
    std::string_view separator;
    for (const Item& item : items) {
      out_ << std::exchange(separator, ",");
      (this->*write)(item);
    }
    out_ << ']';
  }
  void WriteText(const std::string& text) { out_ << JsonString{text}; }
  void Texts(std::string_view name, const std::vector<std::string>& texts) {
    Array(name, texts, &JsonOutput::WriteText);
  }

  // Writes a line of a JSON log, less its closing brace and its end.
  void OpenFrom(absl::FunctionRef<void(TextWriter&)> write_line) {
    const std::string line = Written(write_line);
    out_ << line.substr(0, line.rfind('}'));
  }

  void WriteProblem(const Problem& problem) {
    OpenFrom([&](TextWriter& line) { WriteJsonReport(line, inspection_.ViewOf(problem)); });
    Texts("notes", problem.notes);
    out_ << '}';
  }

  void WriteOneLeak(const Leak& leak) {
    OpenFrom([&](TextWriter& line) {
      WriteLeak(line, leak, inspection_.view.Frames(leak.first.allocation_stack),
                {.format = ReportFormat::kJson,
                 .symbolize = inspection_.symbolize,
                 .process_id = inspection_.image.process_id,
                 .level = inspection_.view.checks().level});
    });
    out_ << '}';
  }

  void WriteCrash(const Crash& crash) {
    Key("crash") << R"({"signal":)" << crash.signal.number;
    Key("thread") << crash.signal.thread_id;
    Location("pc", crash.signal.pc);
    Text("message", DescribeCrash(inspection_, crash));
    if (crash.fault) {
      Key("fault");
      OpenAddress(*crash.fault);
      out_ << '}';
    }
    out_ << '}';
  }

  void OpenBlock(const HeapBlock& block) {
    const BlockFacts& facts = block.facts;
    OpenAt(facts.address);
    Key("size") << facts.size;
    Key("size_is_exact") << (facts.size_is_exact ? "true" : "false");
    Text("place", PlaceName(block.place));
    if (block.cache_thread != 0) Key("cache_thread") << block.cache_thread;
    if (facts.family != Family::kUnknown) Text("family", FamilyName(facts.family));
    if (facts.allocating_thread != 0) Key("allocation_thread") << facts.allocating_thread;
    if (facts.freeing_thread != 0) Key("free_thread") << facts.freeing_thread;
  }

  void OpenAddress(const AddressFacts& facts) {
    OpenAt(facts.address);
    Text("where", facts.where);
    if (!facts.block) return;
    const HeapView& view = inspection_.view;
    const BlockFacts& block = facts.block->facts;
    Key("block");
    OpenBlock(*facts.block);
    WriteJsonStack(Key("allocation_stack"), view.Frames(block.allocation_stack),
                   inspection_.symbolize);
    WriteJsonStack(Key("free_stack"), view.Frames(block.free_stack), inspection_.symbolize);
    out_ << '}';
  }

  void WriteAddress(const AddressFacts& facts) {
    OpenAddress(facts);
    Key("pointer_count") << facts.pointer_count;
    Array("pointers", facts.pointers, &JsonOutput::WritePointer);
    out_ << '}';
  }

  void WritePointer(const Pointer& pointer) {
    out_ << R"({"where":)" << JsonString{pointer.where};
    if (pointer.address != 0) Location("address", pointer.address);
    Location("value", pointer.value);
    out_ << '}';
  }

  void WriteThread(const ThreadUsage& usage) {
    out_ << R"({"thread":)" << usage.thread_id;
    Key("live_blocks") << usage.live.blocks;
    Key("live_bytes") << usage.live.bytes << '}';
  }

  void WriteSpanGroup(const SpanGroup& group) {
    out_ << R"({"kind":)" << JsonString{group.kind};
    Key("spans") << group.spans;
    Key("bytes") << group.bytes;
    if (group.slot_size != 0) {
      Key("slot_size") << group.slot_size;
      Key("slots") << group.slots;
      Key("free_slots") << group.free_slots;
    }
    out_ << '}';
  }

  void WriteSpan(const HeapSpan& span) {
    OpenAt(span.start);
    Text("kind", SpanKind(span));
    Key("bytes") << span.bytes;
    Key("blocks") << '[';
    for (size_t index = 0; index < span.block_count; ++index) {
      if (index != 0) out_ << ',';
      OpenBlock(inspection_.view.Read({&span, index}));
      out_ << '}';
    }
    out_ << "]}";
  }

  const Inspection& inspection_;
  TextWriter& out_;
};

}  // namespace

void WriteInspectionJson(const Inspection& inspection, TextWriter& out) {
  JsonOutput(inspection, out).Write();
}

}  // namespace safealloc
