#include "cli/control/order.h"

#include <algorithm>
#include <array>
#include <string_view>

#include "absl/strings/str_cat.h"
#include "absl/strings/str_join.h"
#include "absl/strings/str_replace.h"
#include "cli/common/format.h"
#include "debug/options/option_parser.h"
#include "debug/options/option_spec.h"
#include "debug/options/option_values.h"

namespace safealloc {
namespace {

struct Form {
  Verb verb;
  ControlAction action;
  std::string_view name;
  std::string_view operand;
  bool has_json = false;
};

constexpr auto kForms = std::to_array<Form>({
    {Verb::kStats, ControlAction::kStatistics, "stats", "", true},
    {Verb::kProfileStart, ControlAction::kStartProfiler, "profile start", ""},
    {Verb::kProfileStop, ControlAction::kStopProfiler, "profile stop", ""},
    {Verb::kProfileDump, ControlAction::kDumpProfile, "profile dump", "FILE"},
    {Verb::kTrim, ControlAction::kTrim, "trim", "", true},
    {Verb::kCheck, {}, "check", "", true},
    {Verb::kLeaks, {}, "leaks", "", true},
    {Verb::kSet, ControlAction::kSet, "set", "NAME=VALUE..."},
});

std::string Usage(const Form& form) {
  return absl::StrCat(std::string(form.name), form.operand.empty() ? "" : " ",
                      std::string(form.operand));
}

// The number of words that spell the form's name, or zero.
size_t Match(const Form& form, const std::vector<std::string>& words) {
  size_t count = 0;
  for (std::string_view name = form.name; !name.empty(); ++count) {
    if (count == words.size() || !SameName(TakeWord(name), words[count])) return 0;
  }
  return count;
}

absl::Status ExplainUnknown(const std::vector<std::string>& words) {
  const auto add_usage = [](std::string* out, const Form& form) { out->append(Usage(form)); };
  return absl::InvalidArgumentError(absl::StrCat(
      words.empty() ? "control needs a request"
                    : "unknown request '" + Excerpt(absl::StrJoin(words, " "), 64) + "'",
      "; the requests are ", absl::StrJoin(kForms, ", ", add_usage)));
}

absl::Status ReadSettings(const std::string& text, ControlRequest& request) {
  Options given = DefaultOptions();
  std::string problems;
  TextWriter complaints = TextWriter::AppendingTo(problems);
  ParseOptions(text, given, complaints);
  for (const OptionSpec& spec : OptionSpecs()) {
    if (spec.name == nullptr || !spec.IsGivenIn(given)) continue;
    const size_t index = std::ranges::find(kSettingNames, spec.name) - kSettingNames.begin();
    if (index == kSettingNames.size()) {
      complaints << spec.name << " cannot change while a process runs; those that can are "
                 << ChangeableOptions() << '\n';
    } else {
      request.settings |= 1U << index;
      request.values[index] = spec.ValueIn<size_t>(given);
    }
  }
  if (!problems.empty()) {
    return absl::InvalidArgumentError(absl::StrReplaceAll(problems, {{"safealloc: ", ""}}) +
                                      "nothing was changed");
  }
  if (request.settings != 0) return absl::OkStatus();
  return absl::InvalidArgumentError("set needs NAME=VALUE, with one of " + ChangeableOptions());
}

}  // namespace

absl::StatusOr<Order> ReadOrder(const std::vector<std::string>& words, bool json) {
  const auto* form = std::ranges::find_if(kForms, [&](const Form& f) { return Match(f, words); });
  if (form == kForms.end()) return ExplainUnknown(words);
  if (json && !form->has_json) {
    return absl::InvalidArgumentError("--json goes with stats, trim, check and leaks");
  }
  const std::vector<std::string> operands(
      words.begin() + static_cast<ptrdiff_t>(Match(*form, words)), words.end());
  Order order = {.verb = form->verb, .request = {.action = form->action}};
  if (order.verb == Verb::kSet) {
    const absl::Status read = ReadSettings(absl::StrJoin(operands, " "), order.request);
    if (!read.ok()) return read;
    return order;
  }
  if (operands.size() != (form->operand.empty() ? 0 : 1)) {
    return absl::InvalidArgumentError("usage: safealloc control --pid PID " + Usage(*form));
  }
  if (!operands.empty()) order.file = operands.front();
  if (order.verb == Verb::kStats && json) order.request.action = ControlAction::kStatisticsJson;
  return order;
}

std::string ChangeableOptions() {
  return absl::StrJoin(kSettingNames, ", ",
                       [](std::string* out, std::string_view name) { out->append(name); });
}

std::string FormatSetting(Setting setting, uint64_t value) {
  const OptionSpec& spec = *FindOption(kSettingNames[static_cast<size_t>(setting)]);
  Options options = DefaultOptions();
  spec.ValueIn<size_t>(options) = value;
  std::string text;
  TextWriter out = TextWriter::AppendingTo(text);
  WriteValue(out, spec, options);
  return text;
}

}  // namespace safealloc
