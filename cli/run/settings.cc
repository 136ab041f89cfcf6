#include "cli/run/settings.h"

#include <cstdlib>

#include "absl/strings/str_join.h"
#include "debug/options/option_parser.h"
#include "platform/base/file.h"

namespace safealloc {
namespace {

bool ChoosesLevel(const std::string& text) {
  Options options;
  TextWriter nowhere({});
  ParseOptions(text, options, nowhere);
  return options.given.level;
}

}  // namespace

std::string VariableValue(const char* name) {
  const char* value = std::getenv(name);
  return value != nullptr ? value : "";
}

void ExportSettings(const std::optional<std::string>& level, std::vector<std::string> options) {
  const std::string inherited = VariableValue(kOptionsVariable);
  if (level) {
    setenv(kLevelVariable, level->c_str(), 1);
    if (ChoosesLevel(inherited)) options.insert(options.begin(), "level=" + *level);
  }
  if (options.empty()) return;
  if (!inherited.empty()) options.insert(options.begin(), inherited);
  setenv(kOptionsVariable, absl::StrJoin(options, ",").c_str(), 1);
}

bool SettingsAreValid() {
  Options options;
  TextWriter complaints({}, kStandardError);
  return ParseEnvironment(options, complaints) == 0;
}

}  // namespace safealloc
