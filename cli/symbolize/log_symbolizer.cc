#include "cli/symbolize/log_symbolizer.h"

#include "absl/strings/ascii.h"
#include "absl/strings/match.h"
#include "absl/strings/numbers.h"
#include "absl/strings/str_cat.h"
#include "absl/strings/str_split.h"
#include "cli/symbolize/json_symbolizer.h"
#include "debug/base/text_writer.h"
#include "debug/stacks/frame_format.h"
#include "debug/stacks/summary.h"

namespace safealloc {
namespace {

constexpr size_t kNotFound = absl::string_view::npos;

absl::string_view TakeWord(absl::string_view& text) {
  text = absl::StripLeadingAsciiWhitespace(text);
  const absl::string_view word = text.substr(0, text.find_first_of(" \t"));
  text = absl::StripLeadingAsciiWhitespace(text.substr(word.size()));
  return word;
}

// Takes a final "`opening`...)" off `text`, and returns what stands between.
absl::string_view TakeLastBracket(absl::string_view& text, absl::string_view opening) {
  const size_t start = text.rfind(opening);
  if (start == kNotFound || !absl::EndsWith(text, ")")) return "";
  const absl::string_view inside = text.substr(start + opening.size());
  text = absl::StripTrailingAsciiWhitespace(text.substr(0, start));
  return inside.substr(0, inside.size() - 1);
}

std::optional<FrameLine> SplitFrameLine(absl::string_view line) {
  constexpr size_t kLongestPrefix = 512;
  for (size_t mark = line.find('#'); mark < kLongestPrefix; mark = line.find('#', mark + 1)) {
    FrameLine frame{.prefix = line.substr(0, mark),
                    .rest = absl::StripTrailingAsciiWhitespace(line.substr(mark + 1))};
    if (!absl::SimpleAtoi(TakeWord(frame.rest), &frame.number)) continue;
    frame.word = TakeWord(frame.rest);
    if (frame.word == "pc" || absl::StartsWith(frame.word, "0x")) return frame;
  }
  return std::nullopt;
}

// Takes "(MODULE+0xOFFSET)" from the end. The path may hold brackets of its own, in pairs.
bool ParseModuleAndOffset(absl::string_view text, ModuleName& module, uint64_t& offset) {
  if (!absl::SimpleHexAtoi(TakeLastBracket(text, "+0x"), &offset)) return false;
  int depth = 1;
  for (size_t end = text.size(); end > 0; --end) {
    if (text[end - 1] == ')') ++depth;
    if (text[end - 1] == '(' && --depth == 0) {
      module.path = std::string(text.substr(end));
      return true;
    }
  }
  return false;
}

SourceFrame FrameOf(const ModuleName& module, uint64_t offset, const SourceLocation& location) {
  return {.module = module.path,
          .build_id = module.build_id,
          .offset = offset,
          .function = location.function,
          .function_offset = location.function_offset,
          .file = location.file,
          .line = static_cast<uint32_t>(location.line),
          .inlined = location.inlined};
}

}  // namespace

std::string LogSymbolizer::Rewrite(absl::string_view line) {
  if (const size_t start = line.find("{\""); start != kNotFound) {
    if (const auto report = SymbolizeJsonReport(line.substr(start), symbols_)) {
      return absl::StrCat(line.substr(0, start), *report, "\n");
    }
  } else if (const std::optional<FrameLine> frame = SplitFrameLine(line)) {
    const auto lines = frame->word == "pc" ? RewriteAndroidFrame(*frame) : RewriteTextFrame(*frame);
    if (lines) return *lines;
  } else if (const std::optional<std::string> summary = RewriteSummary(line)) {
    return *summary;
  }
  return absl::StrCat(line, "\n");
}

std::optional<std::string> LogSymbolizer::RewriteTextFrame(const FrameLine& line) {
  if (line.number == 0) added_frames_ = 0;
  absl::string_view text = line.rest;
  ModuleName module{.build_id = std::string(TakeLastBracket(text, "(BuildId: "))};
  uint64_t pc = 0;
  uint64_t offset = 0;
  std::vector<SourceLocation> locations;
  if (absl::SimpleHexAtoi(line.word, &pc) && ParseModuleAndOffset(text, module, offset)) {
    build_ids_[module.path] = module.build_id;
    locations = symbols_.Lookup(module, offset);
  }
  uint64_t number = line.number + added_frames_;
  if (locations.empty()) {
    if (added_frames_ == 0) return std::nullopt;
    return absl::StrCat(line.prefix, "#", number, " ", line.word, " ", line.rest, "\n");
  }
  added_frames_ += locations.size() - 1;
  std::string lines;
  TextWriter out = TextWriter::AppendingTo(lines);
  for (const SourceLocation& location : locations) {
    SourceFrame frame = FrameOf(module, offset, location);
    frame.pc = pc;
    WriteTextFrame(out << std::string(line.prefix) << '#' << number++ << ' ', frame);
    out << '\n';
  }
  return lines;
}

std::optional<std::string> LogSymbolizer::RewriteSummary(absl::string_view line) {
  const size_t place = line.find(" (", line.find("SUMMARY: safealloc: "));
  ModuleName module;
  uint64_t offset = 0;
  if (place == kNotFound ||
      !ParseModuleAndOffset(absl::StripAsciiWhitespace(line.substr(place)), module, offset)) {
    return std::nullopt;
  }
  module.build_id = build_ids_[module.path];
  const std::vector<SourceLocation>& locations = symbols_.Lookup(module, offset);
  if (locations.empty()) return std::nullopt;
  const size_t own = OwnFrameOf({}, [&](Stack /*unused*/, FrameVisitor visit) {
    for (const SourceLocation& location : locations) visit(FrameOf(module, offset, location));
  });
  std::string summary(line.substr(0, place));
  TextWriter out = TextWriter::AppendingTo(summary);
  WriteSummaryPlace(out, FrameOf(module, offset, locations[own]));
  out << '\n';
  return summary;
}

// "OFFSET  MODULE", and perhaps a build ID.
std::optional<std::string> LogSymbolizer::RewriteAndroidFrame(const FrameLine& line) {
  absl::string_view text = line.rest;
  const absl::string_view offset_text = TakeWord(text);
  ModuleName module{.build_id = std::string(TakeLastBracket(text, "(BuildId: "))};
  module.path = std::string(text);
  uint64_t offset = 0;
  const bool has_function = absl::EndsWith(text, ")") && !absl::EndsWith(text, kDeletedMark);
  if (has_function || text == "<unknown>" || !absl::SimpleHexAtoi(offset_text, &offset)) {
    return std::nullopt;
  }
  const std::vector<SourceLocation>& locations = symbols_.Lookup(module, offset);
  if (locations.empty()) return std::nullopt;
  std::string plain;
  TextWriter out = TextWriter::AppendingTo(plain);
  WriteAndroidFrame(out, line.number, [&](FrameVisitor visit) {
    for (const SourceLocation& location : locations) visit(FrameOf(module, offset, location));
  });
  // Every line gets this line's prefix in place of the usual indentation.
  const size_t indentation = plain.find('#');
  std::string lines;
  for (const absl::string_view each : absl::StrSplit(plain, '\n', absl::SkipEmpty())) {
    absl::StrAppend(&lines, line.prefix, each.substr(indentation), "\n");
  }
  return lines;
}

}  // namespace safealloc
