#include "cli/symbolize/json_symbolizer.h"

#include <nlohmann/json.hpp>

#include "absl/strings/numbers.h"

namespace safealloc {
namespace {

using Json = nlohmann::ordered_json;

// Reports are shallow, and the library copies and prints by recursion.
constexpr int kMaxDepth = 16;

std::string TextOf(const Json& frame, const char* key) {
  const auto value = frame.find(key);
  return value != frame.end() && value->is_string() ? value->get<std::string>() : "";
}

// Appends the frames that `frame` stands for. False when there is nothing to add to it.
bool Expand(const Json& frame, Symbols& symbols, Json& frames) {
  uint64_t offset = 0;
  if (frame.contains("line") || !absl::SimpleHexAtoi(TextOf(frame, "offset"), &offset)) {
    return false;
  }
  const std::vector<SourceLocation>& locations =
      symbols.Lookup({TextOf(frame, "module"), TextOf(frame, "build_id")}, offset);
  for (const SourceLocation& location : locations) {
    Json& added = frames.emplace_back(frame);
    if (!location.function.empty()) added["function"] = location.function;
    if (!location.symbol.empty()) added["symbol"] = location.symbol;
    if (!location.file.empty()) added["file"] = location.file;
    if (location.line != 0) added["line"] = location.line;
    if (location.inlined) added["inlined"] = true;
  }
  return !locations.empty();
}

}  // namespace

std::optional<std::string> SymbolizeJsonReport(absl::string_view text, Symbols& symbols) {
  bool too_deep = false;
  const auto limit_depth = [&too_deep](int depth, Json::parse_event_t, Json&) {
    too_deep |= depth > kMaxDepth;
    return !too_deep;
  };
  Json report = Json::parse(text.begin(), text.end(), limit_depth, /*allow_exceptions=*/false);
  if (too_deep || !report.is_object()) return std::nullopt;
  bool changed = false;
  for (Json& stack : report) {
    if (!stack.is_array()) continue;
    Json frames = Json::array();
    for (const Json& frame : stack) {
      if (Expand(frame, symbols, frames)) {
        changed = true;
      } else {
        frames.push_back(frame);
      }
    }
    stack = std::move(frames);
  }
  if (!changed) return std::nullopt;
  return report.dump(-1, ' ', /*ensure_ascii=*/false, Json::error_handler_t::replace);
}

}  // namespace safealloc
