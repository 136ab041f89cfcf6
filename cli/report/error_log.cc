#include "cli/report/error_log.h"

#include <algorithm>
#include <array>
#include <cmath>
#include <limits>
#include <nlohmann/json.hpp>
#include <optional>
#include <utility>

#include "absl/strings/match.h"
#include "absl/strings/numbers.h"
#include "absl/strings/str_cat.h"
#include "cli/common/words.h"

namespace safealloc {
namespace {

using Json = nlohmann::json;

constexpr uint64_t kNewestVersion = 1;
// Far more than a report has. It bounds the memory that one line's tree of values can take.
constexpr std::ptrdiff_t kMaxBrackets = 20'000;

// The report in `line`: all of it, or what follows a program's unfinished line or a log's prefix.
absl::string_view FindReport(absl::string_view line) {
  if (IsInspectionJson(line)) return {};
  if (const size_t start = line.find(R"({"version":1,"kind":)"); start != absl::string_view::npos) {
    return line.substr(start);
  }
  const auto has = [line](absl::string_view text) { return absl::StrContains(line, text); };
  // Tools such as jq reorder the keys, and a truncated report has only the first of them.
  const bool is_report = absl::StartsWith(line, "{") && has(R"("version")") && has(R"("kind")") &&
                         has(R"("pid")") && has(R"("size")");
  const bool is_fragment = line.size() > 1 && absl::StartsWith(R"({"version":1,"kind":)", line);
  return is_report || is_fragment ? line : absl::string_view();
}

const Json& Field(const Json& object, const char* name) {
  static const Json kAbsent;
  const auto found = object.find(name);
  return found != object.end() ? *found : kAbsent;
}

std::string Text(const Json& object, const char* name) {
  const Json& field = Field(object, name);
  return field.is_string() ? field.get<std::string>() : "";
}

// Another tool may have saved 1 as 1.0 or as "1". Nothing for any other value.
std::optional<uint64_t> WholeNumber(const Json& field) {
  if (field.is_number_unsigned()) return field.get<uint64_t>();
  double number = field.is_number() ? field.get<double>() : -1;
  if (field.is_string() && !absl::SimpleAtod(field.get<std::string>(), &number))
    return std::nullopt;
  if (!(number >= 0 && number < 0x1p64) || number != std::floor(number)) return std::nullopt;
  return static_cast<uint64_t>(number);
}

uint64_t Number(const Json& object, const char* name, uint64_t fallback = 0) {
  return WholeNumber(Field(object, name)).value_or(fallback);
}

bool HasBadAmount(const Json& report) {
  return std::ranges::any_of(std::array{"count", "size"}, [&](const char* name) {
    const Json& field = Field(report, name);
    return !field.is_null() && !WholeNumber(field);
  });
}

LoggedStack Stack(const Json& report, const char* name) {
  LoggedStack stack;
  const Json& frames = Field(report, name);
  if (!frames.is_array()) return stack;
  for (const Json& json : frames) {
    if (!json.is_object()) continue;
    LoggedFrame& frame = stack.emplace_back();
    frame.module = {Text(json, "module"), Text(json, "build_id")};
    frame.offset =
        ParseNumber(Text(json, frame.module.path.empty() ? "pc" : "offset"), 16).value_or(0);
    frame.location.function = Text(json, "function");
    frame.location.symbol = Text(json, "symbol");
    frame.location.inlined = Field(json, "inlined") == true;
    frame.location.file = Text(json, "file");
    frame.location.line =
        static_cast<int>(std::min<uint64_t>(Number(json, "line"), std::numeric_limits<int>::max()));
  }
  return stack;
}

Json Parse(absl::string_view text) {
  const auto is_bracket = [](char character) { return character == '[' || character == '{'; };
  if (std::count_if(text.begin(), text.end(), is_bracket) > kMaxBrackets) return {};
  return Json::parse(text.begin(), text.end(), nullptr, /*allow_exceptions=*/false);
}

LoggedError ToError(const Json& report) {
  const Json& direct = Field(report, "direct");
  return {.kind = Text(report, "kind"),
          .message = Text(report, "message"),
          .call = Text(report, "call"),
          .access = Text(report, "access"),
          .family = Text(report.contains("block") ? Field(report, "block") : report, "family"),
          .pid = Number(report, "pid"),
          .processes = Number(report, "processes", 1),
          .id = Number(report, "id"),
          .count = Number(report, "count", 1),
          .size = Number(report, "size"),
          .has_changed_bytes = Number(report, "changed_count") != 0,
          .is_indirect_leak = direct.is_boolean() && !direct.get<bool>(),
          .scan = Number(report, "scan"),
          .stack = Stack(report, "stack"),
          .allocation_stack = Stack(report, "allocation_stack"),
          .free_stack = Stack(report, "free_stack")};
}

}  // namespace

bool IsInspectionJson(absl::string_view line) {
  return absl::StartsWith(line, R"({"version":1,"result":)");
}

std::optional<LoggedError> ParseReport(absl::string_view json) {
  LoggedError error = ToError(Parse(json));
  if (error.kind.empty()) return std::nullopt;
  error.json = std::string(json);
  return error;
}

bool HoldsJsonReport(absl::string_view line) { return !FindReport(line).empty(); }

void ReadErrorLog(LineReader& lines, absl::FunctionRef<void(const LoggedError&)> take) {
  while (const std::optional<absl::string_view> line = lines.Next()) {
    const absl::string_view text = FindReport(*line);
    if (text.empty()) continue;
    const Json report = Parse(text);
    if (Text(report, "kind").empty()) {
      lines.RejectLine("a complete JSON report");
    } else if (Number(report, "version") > kNewestVersion) {
      lines.RejectLine(
          absl::StrCat("of version ", kNewestVersion, " (it needs a newer safealloc)"));
    } else if (HasBadAmount(report)) {
      lines.RejectLine("a report whose count and size are whole numbers");
    } else {
      take(ToError(report));
    }
  }
}

}  // namespace safealloc
