// malloc_stats_print: those of jemalloc's lines and JSON members for which the heap has a figure.

#include <algorithm>
#include <array>
#include <string_view>

#include "api/export.h"
#include "api/jemalloc/arenas.h"
#include "api/jemalloc/figures.h"
#include "api/startup.h"
#include "debug/text_writer.h"
#include "platform/file.h"
#include "platform/memory.h"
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
  return {
      .json = has('J'), .general = !has('g'), .merged = !has('m') || !has('a'), .bins = !has('b')};
}

void WriteTextBins(const HeapStats& stats, TextWriter& out) {
  out << "bins:           size ind    allocated      curregs   util\n";
  for (SizeClass size_class = 1; size_class <= kSlotSizeCount; ++size_class) {
    const SlotSizeStats& row = stats.by_class[size_class];
    if (row.slots == 0) continue;
    const size_t used = row.used_slots();
    out << Decimal{SlotSize(size_class), 20} << Decimal{size_class - 1, 4}
        << Decimal{used * SlotSize(size_class), 13} << Decimal{used, 13} << "  "
        << Fixed{static_cast<double>(used) / static_cast<double>(row.slots), 3} << '\n';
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
  if (sections.merged && sections.bins) WriteTextBins(stats, out);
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
  for (SizeClass size_class = 1; size_class <= kSlotSizeCount; ++size_class) {
    out << (size_class == 1 ? "" : ",") << R"({"size":)" << SlotSize(size_class) << '}';
  }
  out << "]},";
}

void WriteJsonArenas(const HeapStats& stats, bool with_bins, TextWriter& out) {
  out << R"(,"stats.arenas":{"merged":{"nthreads":)" << FigureOf(stats, Figure::kThreads)
      << R"(,"pactive":)" << FigureOf(stats, Figure::kActive) / OsPageSize() << R"(,"pdirty":)"
      << FigureOf(stats, Figure::kDirty) / OsPageSize() << R"(,"pmuzzy":0,"small":{"allocated":)"
      << FigureOf(stats, Figure::kSmallAllocated) << R"(},"large":{"allocated":)"
      << FigureOf(stats, Figure::kLargeAllocated) << "},";
  WriteJsonMembers(stats, kOfArenas, out);
  if (with_bins) {
    for (SizeClass size_class = 1; size_class <= kSlotSizeCount; ++size_class) {
      out << (size_class == 1 ? R"(,"bins":[)" : ",") << R"({"curregs":)"
          << stats.by_class[size_class].used_slots() << '}';
    }
    out << ']';
  }
  out << "}}";
}

void WriteJson(const HeapStats& stats, Sections sections, TextWriter& out) {
  out << R"({"jemalloc":{)";
  if (sections.general) WriteJsonGeneral(out);
  WriteJsonMembers(stats, kTotals, out << R"("stats":{)");
  out << '}';
  if (sections.merged) WriteJsonArenas(stats, sections.bins, out);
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
