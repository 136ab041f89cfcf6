// LeakSanitizer's settings, as far as they have a meaning here. Nothing here allocates.
#pragma once

#include <optional>
#include <string_view>

#include "debug/base/text_writer.h"

namespace safealloc {

inline constexpr const char* kLsanOptionsVariable = "LSAN_OPTIONS";

struct LsanOptions {
  // Applies each `name=value` of `text`, which must outlive this. It passes over other settings in
  // silence, and gives a line in `complaints` for a bad value.
  void Parse(std::string_view text, TextWriter& complaints);

  bool detect_leaks = true;
  bool leak_check_at_exit = true;
  std::optional<int> exitcode;
  std::string_view suppressions;
};

}  // namespace safealloc
