// The level and the options that the programs of `run` and `check` get, through this process's
// environment.
#pragma once

#include <optional>
#include <string>
#include <vector>

namespace safealloc {

inline constexpr const char* kLevelVariable = "SAFEALLOC_LEVEL";
inline constexpr const char* kOptionsVariable = "SAFEALLOC_OPTIONS";

// Empty when it is not set.
std::string VariableValue(const char* name);

// The arguments add to what the environment already says, and override it.
void ExportSettings(const std::optional<std::string>& level, std::vector<std::string> options);

// Names each bad one on standard error.
bool SettingsAreValid();

}  // namespace safealloc
