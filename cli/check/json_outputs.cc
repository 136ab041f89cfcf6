// The error log and SARIF 2.1.0.
#include <algorithm>
#include <cstdint>
#include <filesystem>
#include <map>
#include <nlohmann/json.hpp>
#include <string>
#include <utility>

#include "absl/strings/ascii.h"
#include "absl/strings/match.h"
#include "absl/strings/str_cat.h"
#include "absl/strings/str_format.h"
#include "absl/strings/str_replace.h"
#include "cli/check/outputs.h"
#include "cli/common/format.h"
#include "debug/base/version.h"
#include "debug/report/report_format.h"

namespace safealloc {
namespace {

namespace fs = std::filesystem;
using Json = nlohmann::ordered_json;

constexpr const char* kSarifSchema =
    "https://docs.oasis-open.org/sarif/sarif/v2.1.0/errata01/os/schemas/sarif-schema-2.1.0.json";
constexpr const char* kSourceRootId = "SRCROOT";

void WriteJson(const Json& json, int indent, std::ostream& out) {
  out << json.dump(indent, ' ', /*ensure_ascii=*/false, Json::error_handler_t::replace) << '\n';
}

uint64_t Whole(double number) { return static_cast<uint64_t>(number); }

std::string UriPath(const std::string& path) {
  std::string uri;
  for (const char character : path) {
    const bool is_plain = absl::ascii_isalnum(character) || absl::StrContains("/-._~", character);
    uri += is_plain ? std::string(1, character)
                    : absl::StrFormat("%%%02X", static_cast<uint8_t>(character));
  }
  return uri;
}

// Code hosts want paths from the top of the repository.
fs::path SourceRoot() {
  std::error_code ignored;
  fs::path here = fs::current_path(ignored);
  for (fs::path folder = here; folder.has_relative_path(); folder = folder.parent_path()) {
    if (fs::exists(folder / ".git", ignored)) return folder;
  }
  return here;
}

// A viewer takes [text](target) for a link, and {0} for a placeholder.
Json Message(std::string text) {
  if (absl::StrContains(text, "](")) {
    text = absl::StrReplaceAll(text, {{"\\", "\\\\"}, {"[", "\\["}, {"]", "\\]"}});
  }
  return {{"text", absl::StrReplaceAll(text, {{"{", "{{"}, {"}", "}}"}})}};
}

class SarifRun {
 public:
  void Add(const Finding& finding) {
    const LoggedError& first = finding.bug.first;
    const Diagnostic& diagnostic = finding.bug.diagnostic;
    const auto [rule, is_new] = rule_indices_.try_emplace(first.kind, rules_.size());
    if (is_new) {
      rules_.push_back(
          {{"id", first.kind}, {"shortDescription", Message("Heap check: " + first.kind)}});
    }
    std::string text = absl::StrCat(diagnostic.kind, ": ", diagnostic.occurrences);
    if (!diagnostic.description.empty()) absl::StrAppend(&text, "\n", diagnostic.description);
    for (const std::string& note : diagnostic.notes) absl::StrAppend(&text, "\n", note);
    Json result = {
        {"ruleId", first.kind},
        {"ruleIndex", rule->second},
        {"level", "error"},
        {"message", Message(text)},
        {"occurrenceCount", std::max<uint64_t>(Whole(finding.bug.amount.blocks), 1)},
        {"properties", {{"programs", finding.programs}, {"command", finding.repeat_command}}}};
    if (const LoggedFrame* culprit = finding.Culprit())
      result["locations"].push_back(Location(*culprit));
    AddStack("found at", first.stack, result);
    AddStack("freed at", first.free_stack, result);
    AddStack("allocated at", first.allocation_stack, result);
    results_.push_back(std::move(result));
  }

  Json Finish(const CheckResult& result) && {
    Json notifications = Json::array();
    for (const std::string& gap : result.gaps) {
      notifications.push_back({{"level", "error"}, {"message", Message(gap)}});
    }
    for (const std::string& note : result.notes) {
      notifications.push_back({{"level", "note"}, {"message", Message(note)}});
    }
    Json run;
    run["tool"]["driver"] = {{"name", "safealloc"}, {"version", kVersion}, {"rules", rules_}};
    run["invocations"].push_back({{"commandLine", result.command},
                                  {"executionSuccessful", result.gaps.empty()},
                                  {"exitCode", result.ExitStatus()},
                                  {"toolExecutionNotifications", notifications}});
    run["originalUriBaseIds"][kSourceRootId]["uri"] = "file://" + UriPath(root_ / "");
    run["results"] = std::move(results_);
    return run;
  }

 private:
  Json Artifact(const std::string& file) const {
    const fs::path path = fs::path(file).lexically_normal();
    const fs::path relative = path.is_relative() ? path : path.lexically_relative(root_);
    if (path.is_absolute() && (relative.empty() || *relative.begin() == "..")) {
      return {{"uri", "file://" + UriPath(path)}};
    }
    return {{"uri", UriPath(relative)}, {"uriBaseId", kSourceRootId}};
  }

  // Without a source line, the place is the module.
  Json Location(const LoggedFrame& frame) const {
    const SourceLocation& source = frame.location;
    Json location = Json::object();
    const std::string& file = source.file.empty() ? frame.module.path : source.file;
    if (!file.empty()) location["physicalLocation"]["artifactLocation"] = Artifact(file);
    if (!source.file.empty() && source.line > 0) {
      location["physicalLocation"]["region"]["startLine"] = source.line;
    }
    if (!source.function.empty()) {
      location["logicalLocations"].push_back(
          {{"fullyQualifiedName", source.function}, {"kind", "function"}});
    }
    return location;
  }

  void AddStack(const char* title, const LoggedStack& stack, Json& result) const {
    if (stack.empty()) return;
    Json frames = Json::array();
    for (const LoggedFrame& frame : stack) {
      frames.push_back({{"location", Location(frame)}, {"module", frame.module.path}});
    }
    result["stacks"].push_back({{"message", Message(title)}, {"frames", std::move(frames)}});
  }

  const fs::path root_ = SourceRoot();
  std::map<std::string, size_t> rule_indices_;
  Json rules_ = Json::array();
  Json results_ = Json::array();
};

}  // namespace

void WriteCheckSarif(const CheckResult& result, std::ostream& out) {
  SarifRun run;
  for (const Finding& finding : result.findings) run.Add(finding);
  Json log = {{"$schema", kSarifSchema}, {"version", "2.1.0"}};
  log["runs"].push_back(std::move(run).Finish(result));
  WriteJson(log, 2, out);
}

void WriteCheckJson(const CheckResult& result, std::ostream& out) {
  for (const Finding& finding : result.findings) {
    const MergedBug& bug = finding.bug;
    Json report = Json::parse(bug.first.json);
    report["count"] = Whole(bug.amount.blocks);
    if (bug.first.kind == "leak") {
      report["size"] = Whole(bug.amount.bytes);
      report["scan"] = 1;
    }
    report["processes"] = bug.process_count;
    report["programs"] = finding.programs;
    report["command"] = finding.repeat_command;
    WriteJson(report, -1, out);
  }
  WriteJson({{"version", kJsonReportVersion},
             {"kind", "check-summary"},
             {"status", result.ExitStatus()},
             {"command", result.command},
             {"command_status", result.command_status},
             {"findings", result.findings.size()},
             {"processes", result.process_count},
             {"suppressed", result.suppressed_count},
             {"gaps", result.gaps},
             {"notes", result.notes}},
            -1, out);
}

}  // namespace safealloc
