// The process's settings. debug/options/option_table.inc declares them; they are read once and
// never change.
#pragma once

#include <algorithm>
#include <array>
#include <cstddef>
#include <cstdint>
#include <string_view>

#include "debug/blocks/checks.h"
#include "platform/base/align.h"

namespace safealloc {

class TextWriter;

enum class OnError : uint8_t { kAbort, kContinue, kExit };
enum class FenceMethod : uint8_t { kAuto, kMprotect };
enum class ReportFormat : uint8_t { kText, kAndroid, kJson, kEsp };

inline constexpr size_t kDefaultFrames = 16;
inline constexpr size_t kDefaultQuarantineBytes = 64 * kMiB;
inline constexpr size_t kMaxCallRecords = 50'000'000;

// A terminated string held by value.
class OptionText {
 public:
  static constexpr size_t kMaxLength = 1023;

  constexpr explicit OptionText(std::string_view text) { Assign(text); }
  constexpr void Assign(std::string_view text) {
    *std::copy_n(text.data(), std::min(text.size(), kMaxLength), characters_.data()) = '\0';
  }

  bool empty() const { return characters_[0] == '\0'; }
  const char* c_str() const { return characters_.data(); }
  std::string_view view() const { return c_str(); }

 private:
  std::array<char, kMaxLength + 1> characters_{};
};

// Plain data with no pointers. One member for each option, under the option's name.
struct Options {  // NOLINT(clang-analyzer-optin.performance.Padding): the table sets the order.
#define SAFEALLOC_OPTION_GROUP(title)
#define SAFEALLOC_OPTION(type, name, initial, ...) type name{initial};
#include "debug/options/option_table.inc"
#undef SAFEALLOC_OPTION

  // Which options were set, as opposed to left at their default.
  struct Given {
#define SAFEALLOC_OPTION(type, name, ...) bool name = false;
#include "debug/options/option_table.inc"
#undef SAFEALLOC_OPTION
#undef SAFEALLOC_OPTION_GROUP
  } given;
};

// Applies, each overriding those before it: LIBC_DEBUG_MALLOC_OPTIONS, SAFEALLOC_LEVEL and
// SAFEALLOC_OPTIONS. Returns the number of bad options.
size_t ParseEnvironment(Options& options, TextWriter& complaints);

namespace internal {
extern Options loaded_options;
}  // namespace internal

// The defaults until start-up has loaded them.
inline const Options& options() { return internal::loaded_options; }

Checks ResolveChecks(const Options& options);
bool ChecksCalls(const Options& options);
bool ChecksAtExit(const Options& options, const Checks& checks);

std::string_view LevelName(Level level);

}  // namespace safealloc
