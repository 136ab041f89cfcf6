#include "cli/report/page.h"

#include <algorithm>
#include <cerrno>
#include <cmath>
#include <fstream>
#include <map>
#include <sstream>

#include "absl/strings/str_cat.h"
#include "absl/strings/str_format.h"
#include "absl/strings/str_replace.h"
#include "cli/common/format.h"
#include "cli/report/call_tree.h"
#include "cli/report/page_assets.h"
#include "cli/report/text_views.h"

namespace safealloc {
namespace {

// These keep the page quick to open, whatever the size of the heap.
constexpr double kMinFlameShare = 0.0001;
constexpr size_t kStacksListed = 20;
constexpr size_t kMaxMapCells = 4096;
constexpr size_t kDiagnosticsUnfolded = 5;

// The only way that foreign text gets into the page. The script reads it back from the document.
std::string Escape(absl::string_view text) {
  return absl::StrReplaceAll(WellFormed(text),
                             {{"&", "&amp;"}, {"<", "&lt;"}, {">", "&gt;"}, {"\"", "&quot;"}});
}

void WriteDiagnostics(const std::vector<Diagnostic>& diagnostics, std::ostream& out) {
  if (diagnostics.empty()) return;
  out << "<section id=findings><h2>Findings</h2>\n";
  for (const Diagnostic& diagnostic : diagnostics) {
    std::ostringstream stacks;
    for (const std::string& note : diagnostic.notes) stacks << note << '\n';
    for (const TitledStack& stack : diagnostic.stacks) {
      stacks << stack.title << ":\n";
      PrintFrames(stack.frames, stacks);
    }
    out << absl::StreamFormat(
        "<details%s><summary><b>%s</b> %s<p>%s</p></summary><pre>%s</pre></details>\n",
        diagnostics.size() <= kDiagnosticsUnfolded ? " open" : "", Escape(diagnostic.kind),
        Escape(diagnostic.occurrences), Escape(diagnostic.description), Escape(stacks.str()));
  }
  out << "</section>\n";
}

void WriteFlameGraph(const Profile& profile, std::ostream& out) {
  const Profile functions = profile.ByFunction();
  std::vector<Profile::Entry> entries = functions.LargestFirst();
  std::erase_if(entries, [](const Profile::Entry& entry) { return entry.usage.bytes <= 0; });
  if (entries.empty()) return;
  Usage total;
  for (const Profile::Entry& entry : entries) total += entry.usage;

  out << "<section><h2>Flame graph</h2>\n"
         "<div class=tools><input id=search type=search placeholder='Search functions'"
         " aria-label='Search functions'><button id=reset>Reset zoom</button>"
         "<output id=matches></output></div>\n"
         "<div id=flame></div><p id=detail>Click a function to zoom in.</p>\n";
  // A call is [name, depth, bytes, blocks], where name is an index into the list below.
  out << absl::StreamFormat("<script id=calls type=application/json>[[0,0,%.0f,%.0f]", total.bytes,
                            total.blocks);
  std::map<Profile::FrameId, size_t> name_indices;
  std::string names = "<li>all";
  for (const auto& [frame, depth, usage] : BuildCallTree(entries, kMinFlameShare)) {
    const auto [name, is_new] = name_indices.try_emplace(frame, name_indices.size() + 1);
    if (is_new) absl::StrAppend(&names, "<li>", Escape(functions.frame(frame).function));
    out << absl::StreamFormat(",[%d,%d,%.0f,%.0f]", name->second, depth + 1, usage.bytes,
                              usage.blocks);
  }
  out << "]</script>\n<ul id=names hidden>" << names << "</ul>\n"
      << "<script>" << kPageScript << "</script></section>\n";
}

void WriteSizeClasses(const std::vector<SizeClassUsage>& size_classes, std::ostream& out) {
  if (size_classes.empty()) return;
  double largest = 1;
  for (const SizeClassUsage& row : size_classes) {
    largest = std::max(largest, std::abs(row.usage.bytes));
  }
  out << "<section><h2>Size classes</h2><table id=sizes>"
         "<tr><th>Size<th>Blocks<th>Bytes<th>\n";
  for (const auto& [label, usage] : size_classes) {
    out << absl::StreamFormat(
        "<tr><td>%s<td>%.0f<td>%s<td><div class='bar%s' style='width:%s'></div>\n", Escape(label),
        usage.blocks, FormatBytes(usage.bytes), usage.bytes < 0 ? " shrunk" : "",
        FormatShare(std::abs(usage.bytes), largest));
  }
  out << "</table></section>\n";
}

// Joins each `count` neighbours into one region, in the most used of their states.
std::vector<HeapRegion> JoinNeighbours(const std::vector<HeapRegion>& regions, size_t count) {
  std::vector<HeapRegion> joined;
  for (size_t i = 0; i < regions.size(); ++i) {
    if (i % count == 0) {
      joined.push_back(regions[i]);
      continue;
    }
    HeapRegion& cell = joined.back();
    cell.bytes += regions[i].bytes;
    cell.live_bytes += regions[i].live_bytes;
    cell.state = std::min(cell.state, regions[i].state);
    cell.has_diagnostic |= regions[i].has_diagnostic;
    cell.label = absl::StrCat(i % count + 1, " regions");
  }
  return joined;
}

absl::string_view StyleOf(const HeapRegion& region) {
  if (region.has_diagnostic) return "bad";
  if (region.state == HeapRegion::State::kInUse) return "used";
  return region.state == HeapRegion::State::kFree ? "free" : "released";
}

void WriteHeapMap(const std::vector<HeapRegion>& regions, std::ostream& out) {
  if (regions.empty()) return;
  const std::vector<HeapRegion> cells =
      JoinNeighbours(regions, (regions.size() + kMaxMapCells - 1) / kMaxMapCells);
  double total = 1;
  for (const HeapRegion& cell : cells) total += static_cast<double>(cell.bytes);
  out << "<section><h2>Heap map</h2><p class=legend>In address order."
         " <i class=used></i> in use, darker when fuller <i class=free></i> free"
         " <i class=released></i> returned to the system <i class=bad></i> has a finding</p>\n"
         "<div id=map>";
  for (const HeapRegion& cell : cells) {
    const auto bytes = static_cast<double>(cell.bytes);
    const auto live = static_cast<double>(cell.live_bytes);
    out << absl::StreamFormat(
        "<i class=%s style='--share:%.6f;--full:%.2f' title=\"%#x: %s, %s live. %s\"></i>",
        StyleOf(cell), bytes / total, live / std::max(bytes, 1.0), cell.address, FormatBytes(bytes),
        FormatBytes(live), Escape(cell.label));
  }
  out << "</div></section>\n";
}

void WriteLargestStacks(const Profile& profile, std::ostream& out) {
  std::ostringstream text;
  PrintTopStacks(profile, kStacksListed, text);
  if (text.view().empty()) return;
  out << "<section><h2>Largest stacks</h2><pre id=stacks>" << Escape(text.str())
      << "</pre></section>\n";
}

}  // namespace

void WritePage(const Page& page, std::ostream& out) {
  out << "<!DOCTYPE html>\n<html lang=en><meta charset=utf-8>\n"
         "<meta name=viewport content='width=device-width'>\n"
         "<meta http-equiv=Content-Security-Policy content=\"default-src 'none';"
         " style-src 'unsafe-inline'; script-src 'unsafe-inline'\">\n"
      << "<title>" << Escape(page.title) << "</title>\n<style>" << kPageStyle << "</style>\n"
      << "<h1>" << Escape(page.title) << "</h1>\n";
  for (const std::string& sentence : page.summary) out << "<p>" << Escape(sentence) << "</p>\n";
  WriteDiagnostics(page.diagnostics, out);
  WriteFlameGraph(page.profile, out);
  WriteHeapMap(page.heap_map, out);
  WriteSizeClasses(page.size_classes, out);
  WriteLargestStacks(page.profile, out);
}

absl::Status WritePageFile(const Page& page, const std::string& path) {
  std::ofstream file(path, std::ios::binary);
  if (file) {
    WritePage(page, file);
    file.close();
  }
  if (file) return absl::OkStatus();
  return absl::ErrnoToStatus(errno != 0 ? errno : EIO,
                             absl::StrCat("cannot write ", MakePrintable(path)));
}

}  // namespace safealloc
