// What the user asks of `safealloc control`, read from the words of the command line.
#pragma once

#include <cstdint>
#include <string>
#include <vector>

#include "absl/status/statusor.h"
#include "inspect/view/control_mailbox.h"

namespace safealloc {

enum class Verb : uint8_t {
  kStats,
  kProfileStart,
  kProfileStop,
  kProfileDump,
  kTrim,
  kCheck,
  kLeaks,
  kSet,
};

struct Order {
  Verb verb = Verb::kStats;
  std::string file;        // Of a profile.
  ControlRequest request;  // Unused by the checks, which the command makes itself.
};

// An error may have several lines, one for each bad option.
absl::StatusOr<Order> ReadOrder(const std::vector<std::string>& words, bool json);

// Their names, separated by commas.
std::string ChangeableOptions();

// As an option's value is written, with its unit.
std::string FormatSetting(Setting setting, uint64_t value);

}  // namespace safealloc
