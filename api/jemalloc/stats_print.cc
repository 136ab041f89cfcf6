// malloc_stats_print: those of jemalloc's lines and JSON members for which the heap has a figure.

#include <algorithm>
#include <array>
#include <string_view>

#include "api/export.h"
#include "api/jemalloc/arenas.h"
#include "api/jemalloc/figures.h"
#include "debug/base/text_writer.h"
#include "platform/base/file.h"
#include "platform/memory/memory.h"
#include "runtime/base/started.h"
#include "safealloc/compat/jemalloc/jemalloc.h"

namespace safealloc::jemalloc {
namespace {

using Callback = void (*)(void* opaque, const char* text);

constexpr size_t kChunkSize = 512;

struct Sections {
  bool json;
  bool general;
  bool merged;
  bool bins;
  bool extent_classes;
};

struct NamedFigure {
  std::string_view name;
  Figure figure;
};

constexpr std::array<NamedFigure, 6> kTotals = {{{"allocated", Figure::kAllocated},
                                                 {"active", Figure::kActive},
                                                 {"metadata", Figure::kMetadata},
                                                 {"resident", Figure::kResident},
                                                 {"mapped", Figure::kMapped},
                                                 {"retained", Figure::kRetained}}};

constexpr std::array<NamedFigure, 4> kOfArenas = {{{"mapped", Figure::kMapped},
                                                   {"retained", Figure::kRetained},
                                                   {"tcache_bytes", Figure::kInThreadCaches},
                                                   {"resident", Figure::kResident}}};

Sections ParseSections(std::string_view letters) {
  const auto has = [&](char letter) { return letters.find(letter) != std::string_view::npos; };
  // With one heap, the section for each arena (a) and the merged one (m) are the same.
  return {.json = has('J'),
          .general = !has('g'),
          .merged = !has('m') || !has('a'),
          .bins = !has('b'),
          .extent_classes = !has('l')};
}

void WriteTextBins(TextWriter& out) {
  out << "bins:           size ind    allocated      curregs     curslabs regs   util\n";
  for (size_t bin = 0; bin < kBinCount; ++bin) {
    const Counts counts = BinAtEpoch(bin);
    if (counts.slabs == 0) continue;
    const BinShape shape = ShapeOfBin(bin);
    const auto regions = static_cast<double>(counts.slabs * shape.regions);
    out << Decimal{shape.size, 20} << Decimal{bin, 4} << Decimal{counts.live() * shape.size, 13}
        << Decimal{counts.live(), 13} << Decimal{counts.slabs, 13} << Decimal{shape.regions, 5}
        << "  " << Fixed{static_cast<double>(counts.live()) / regions, 3} << '\n';
  }
}

void WriteTextExtentClasses(TextWriter& out) {
  out << "large:          size ind      nmalloc      ndalloc  curlextents\n";
  for (size_t index = 0; index < kExtentClassCount; ++index) {
    const Counts counts = ExtentClassAtEpoch(index);
    if (counts.allocations == 0) continue;
    out << Decimal{LargeRangeLimit(index), 20} << Decimal{kBinCount + index, 4}
        << Decimal{counts.allocations, 13} << Decimal{counts.releases, 13}
        << Decimal{counts.live(), 13} << '\n';
  }
}

void WriteTextArenas(const HeapStats& stats, TextWriter& out) {
  const auto row = [&](std::string_view name, Figure figure) {
    out << name << ':' << Decimal{FigureOf(stats, figure), 36 - static_cast<int>(name.size())}
        << '\n';
  };
  out << "Merged arenas stats:\nassigned threads: " << FigureOf(stats, Figure::kThreads) << '\n'
      << Padded{"", 28} << "allocated\n";
  row("small", Figure::kSmallAllocated);
  row("large", Figure::kLargeAllocated);
  row("total", Figure::kAllocated);
  row("active", Figure::kActive);
  for (const NamedFigure& each : kOfArenas) row(each.name, each.figure);
}

void WriteText(const HeapStats& stats, Sections sections, TextWriter& out) {
  out << "___ Begin jemalloc statistics ___\n";
  if (sections.general) {
    out << "Version: \"" << JEMALLOC_VERSION << "\"\nArenas: " << ArenaCount()
        << "\nQuantum size: " << kMinAlignment << "\nPage size: " << OsPageSize()
        << "\nMaximum thread-cached size class: " << kMaxSlotSize
        << "\nNumber of bin size classes: " << kSlotSizeCount << '\n';
  }
  for (const NamedFigure& each : kTotals) {
    if (each.figure == Figure::kAllocated) {
      out << "Allocated";
    } else {
      out << ", " << each.name;
    }
    out << ": " << FigureOf(stats, each.figure);
    // Parsers of this line expect the count of huge pages, which metadata never asks for.
    if (each.figure == Figure::kMetadata) out << " (n_thp 0)";
  }
  out << '\n';
  if (sections.merged) WriteTextArenas(stats, out);
  if (sections.merged && sections.bins) WriteTextBins(out);
  if (sections.merged && sections.extent_classes) WriteTextExtentClasses(out);
  out << "--- End jemalloc statistics ---\n";
}

void WriteJsonMembers(const HeapStats& stats, absl::Span<const NamedFigure> members,
                      TextWriter& out) {
  for (const NamedFigure& each : members) {
    out << (&each == members.data() ? "" : ",") << JsonString{each.name} << ':'
        << FigureOf(stats, each.figure);
  }
}

void WriteJsonGeneral(TextWriter& out) {
  out << R"("version":)" << JsonString{JEMALLOC_VERSION} << R"(,"arenas":{"narenas":)"
      << ArenaCount() << R"(,"dirty_decay_ms":)" << DirtyDecay() << R"(,"muzzy_decay_ms":)"
      << MuzzyDecay() << R"(,"quantum":)" << kMinAlignment << R"(,"page":)" << OsPageSize()
      << R"(,"tcache_max":)" << kMaxSlotSize << R"(,"nbins":)" << kSlotSizeCount << R"(,"bin":[)";
  for (size_t bin = 0; bin < kBinCount; ++bin) {
    const BinShape shape = ShapeOfBin(bin);
    out << (bin == 0 ? "" : ",") << R"({"size":)" << shape.size << R"(,"nregs":)" << shape.regions
        << R"(,"slab_size":)" << shape.slab_size << R"(,"nshards":1})";
  }
  out << R"(],"nlextents":)" << kExtentClassCount << R"(,"lextent":[)";
  for (size_t index = 0; index < kExtentClassCount; ++index) {
    out << (index == 0 ? "" : ",") << R"({"size":)" << LargeRangeLimit(index) << '}';
  }
  out << "]},";
}

void WriteJsonCalls(const Counts& counts, TextWriter& out) {
  out << R"("nmalloc":)" << counts.allocations << R"(,"ndalloc":)" << counts.releases;
}

void WriteJsonBins(TextWriter& out) {
  for (size_t bin = 0; bin < kBinCount; ++bin) {
    const Counts counts = BinAtEpoch(bin);
    WriteJsonCalls(counts, out << (bin == 0 ? R"(,"bins":[{)" : ",{"));
    out << R"(,"curregs":)" << counts.live() << R"(,"curslabs":)" << counts.slabs
        << R"(,"nonfull_slabs":)" << counts.nonfull_slabs << '}';
  }
  out << ']';
}

void WriteJsonExtentClasses(TextWriter& out) {
  for (size_t index = 0; index < kExtentClassCount; ++index) {
    out << (index == 0 ? R"(,"lextents":[)" : ",") << R"({"curlextents":)"
        << ExtentClassAtEpoch(index).live() << '}';
  }
  out << ']';
}

void WriteJsonArenas(const HeapStats& stats, Sections sections, TextWriter& out) {
  out << R"(,"stats.arenas":{"merged":{"nthreads":)" << FigureOf(stats, Figure::kThreads)
      << R"(,"pactive":)" << FigureOf(stats, Figure::kActive) / OsPageSize() << R"(,"pdirty":)"
      << FigureOf(stats, Figure::kDirty) / OsPageSize() << R"(,"pmuzzy":0,"small":{"allocated":)"
      << FigureOf(stats, Figure::kSmallAllocated) << ',';
  WriteJsonCalls(AllBinsAtEpoch(), out);
  out << R"(},"large":{"allocated":)" << FigureOf(stats, Figure::kLargeAllocated) << ',';
  WriteJsonCalls(AllExtentClassesAtEpoch(), out);
  WriteJsonMembers(stats, kOfArenas, out << "},");
  if (sections.bins) WriteJsonBins(out);
  if (sections.extent_classes) WriteJsonExtentClasses(out);
  out << "}}";
}

void WriteJson(const HeapStats& stats, Sections sections, TextWriter& out) {
  out << R"({"jemalloc":{)";
  if (sections.general) WriteJsonGeneral(out);
  WriteJsonMembers(stats, kTotals, out << R"("stats":{)");
  out << '}';
  if (sections.merged) WriteJsonArenas(stats, sections, out);
  out << "}}\n";
}

struct Receiver {
  Callback callback;
  void* opaque;
};

// The callback takes terminated text.
int PassOn(void* context, std::string_view text) {
  const Receiver& receiver = *static_cast<Receiver*>(context);
  std::array<char, kChunkSize + 1> chunk;
  while (!text.empty()) {
    const size_t length = std::min(text.size(), kChunkSize);
    *std::copy_n(text.data(), length, chunk.data()) = '\0';
    receiver.callback(receiver.opaque, chunk.data());
    text.remove_prefix(length);
  }
  return 0;
}

void PrintStats(Receiver receiver, Sections sections) {
  // The callback may allocate, so the figures are taken first.
  const HeapStats stats = StartEpoch();
  std::array<char, kChunkSize> buffer;
  TextWriter out = receiver.callback != nullptr
                       ? TextWriter(absl::MakeSpan(buffer), PassOn, &receiver)
                       : TextWriter(absl::MakeSpan(buffer), kStandardError);
  (sections.json ? WriteJson : WriteText)(stats, sections, out);
}

}  // namespace
}  // namespace safealloc::jemalloc

extern "C" {

SAFEALLOC_FOREIGN_EXPORT safealloc::jemalloc::Callback malloc_message = nullptr;

SAFEALLOC_FOREIGN_EXPORT void malloc_stats_print(safealloc::jemalloc::Callback write, void* opaque,
                                                 const char* letters) {
  safealloc::EnsureStarted();
  safealloc::jemalloc::PrintStats(
      {write != nullptr ? write : malloc_message, opaque},
      safealloc::jemalloc::ParseSections(letters != nullptr ? letters : ""));
}

}  // extern "C"
