#include "runtime/diagnostics/lsan_settings.h"

#include <array>
#include <atomic>
#include <cerrno>
#include <cstring>
#include <string_view>

#include "debug/options/options.h"
#include "debug/output/check_journal.h"
#include "debug/output/log.h"
#include "debug/output/output_file.h"
#include "debug/suppressions/loaded_suppressions.h"
#include "platform/memory/metadata_memory.h"
#include "platform/process/clock.h"
#include "platform/process/environment.h"
#include "platform/process/executable_symbols.h"
#include "platform/process/modules.h"
#include "platform/threads/thread.h"

// These references make the linker export the hooks of a program that is linked with the library.
// NOLINTBEGIN(bugprone-reserved-identifier,readability-identifier-naming)
extern "C" {
[[gnu::weak, gnu::visibility("default")]] const char* __lsan_default_options();
[[gnu::weak, gnu::visibility("default")]] const char* __lsan_default_suppressions();
[[gnu::weak, gnu::visibility("default")]] int __lsan_is_turned_off();
}
// NOLINTEND(bugprone-reserved-identifier,readability-identifier-naming)

namespace safealloc {
namespace {

struct Hooks {
  const char* (*default_options)() = nullptr;
  const char* (*default_suppressions)() = nullptr;
  int (*is_turned_off)() = nullptr;
};

constinit std::string_view variable;
constinit Hooks hooks;
constinit LsanOptions settings;
// The process in which a thread is loading the settings.
constinit std::atomic<uint32_t> loading_process = 0;
constinit std::atomic<bool> is_loaded = false;

// The copy lasts for ever.
std::string_view CopyOf(const char* text) {
  const size_t size = text != nullptr ? strlen(text) : 0;
  auto* copy = static_cast<char*>(size != 0 ? MapMetadata(size + 1) : nullptr);
  if (copy == nullptr) return {};
  memcpy(copy, text, size + 1);
  return {copy, size};
}

void FindHooks() {
  hooks = {__lsan_default_options, __lsan_default_suppressions, __lsan_is_turned_off};
  // A program into which the library is preloaded seldom exports them.
  ForEachExecutableFunction("__lsan_", [](std::string_view name, void* code) {
    const auto take = [&]<typename Function>(std::string_view wanted, Function& hook) {
      if (name == wanted) hook = reinterpret_cast<Function>(code);
    };
    take("__lsan_default_options", hooks.default_options);
    take("__lsan_default_suppressions", hooks.default_suppressions);
    take("__lsan_is_turned_off", hooks.is_turned_off);
  });
}

// LeakSanitizer also looks beside the executable.
File OpenSuppressions(std::string_view name) {
  std::array<char, kMaxPathLength> buffer;
  File file = OpenInput((TextWriter(absl::MakeSpan(buffer)) << name).c_str());
  if (file.error() != ENOENT || name.starts_with('/')) return file;
  const std::string_view program = ExecutablePath();
  const std::string_view directory(program.data(), program.rfind('/') + 1);
  return OpenInput((TextWriter(absl::MakeSpan(buffer)) << directory << name).c_str());
}

void Load() {
  FindHooks();
  const std::string_view defaults = CopyOf(hooks.default_options ? hooks.default_options() : "");
  {
    Log log;
    settings.Parse(defaults, log);
    settings.Parse(variable, log);
  }
  if (hooks.default_suppressions != nullptr) {
    LoadSuppressionText(CopyOf(hooks.default_suppressions()), "__lsan_default_suppressions");
  }
  if (settings.suppressions.empty()) return;
  const File file = OpenSuppressions(settings.suppressions);
  // A check has read the file from its own directory, which test runners leave.
  if (file.is_open() || JoinedCheck() == nullptr) LoadSuppressionFile(file, settings.suppressions);
}

}  // namespace

bool LeakChecksAreOn() {
  return options().leak_check || options().check_unreachable_on_signal ||
         !options().suppressions.empty();
}

void RememberLsanVariable() {
  if (LeakChecksAreOn()) variable = CopyOf(GetEnvironment(kLsanOptionsVariable));
}

const LsanOptions& LoadLsanSettings() {
  if (is_loaded || !LeakChecksAreOn()) return settings;
  if (loading_process.exchange(CurrentProcessId()) != CurrentProcessId()) {
    Load();
    is_loaded = true;
  }
  // The wait has an end, since the loading thread may be this one, inside a hook.
  constexpr int kLongestWaitMilliseconds = 5000;
  for (int waited = 0; !is_loaded && waited < kLongestWaitMilliseconds; ++waited) {
    SleepMilliseconds(1);
  }
  return settings;
}

bool LsanIsTurnedOff() {
  return !LoadLsanSettings().detect_leaks ||
         (hooks.is_turned_off != nullptr && hooks.is_turned_off() != 0);
}

}  // namespace safealloc
