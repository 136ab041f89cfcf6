#include "api/gperftools/environment.h"

#include <optional>

#include "debug/options/option_spec.h"
#include "platform/process/control_signals.h"
#include "platform/process/environment.h"

namespace safealloc::gperftools {
namespace {

constinit bool wants_heap_samples = false;
constinit int dump_signal = 0;

std::optional<uint64_t> Scaled(std::string_view text, uint64_t scale) {
  const int64_t number = ParseInteger(text).value_or(-1);
  uint64_t product = 0;
  if (number < 0 || __builtin_mul_overflow(number, scale, &product)) return std::nullopt;
  return product;
}

// For a rate such as "10" or "0.5".
std::optional<uint64_t> ParseRateAsDelay(std::string_view text) {
  const std::string_view whole = TakeUpTo(text, ".");
  const std::optional<uint64_t> units = whole.empty() ? 0 : Scaled(whole, 1);
  const std::optional<uint64_t> decimals = text.empty() ? 0 : Scaled(text, 1);
  if (!units.has_value() || !decimals.has_value()) return std::nullopt;
  auto fraction = static_cast<double>(*decimals);
  for (size_t place = 0; place < text.size(); ++place) fraction /= 10;
  return ReleaseDelayAt(static_cast<double>(*units) + fraction);
}

Fate TranslateSampleParameter(std::string_view value, Translation& to) {
  // The heap profiler counts every block, which serves for a sample too.
  if (value == "0" || !HeapProfileVariable().empty()) return Fate::kTranslated;
  const Fate fate = to.Set("profile_sample", value);
  wants_heap_samples = fate == Fate::kTranslated;
  return fate;
}

Fate TranslateDumpSignal(std::string_view value) {
  const int64_t number = ParseInteger(value).value_or(-1);
  if (number < 0 || number > SignalBelowLast(0)) return Fate::kBadValue;
  dump_signal = static_cast<int>(number);
  return Fate::kTranslated;
}

Fate TranslateVariable(std::string_view name, std::string_view value, Translation& to) {
  if (name == "HEAPPROFILE") return to.Set("profile", value);
  if (name == "HEAPPROFILESIGNAL") return TranslateDumpSignal(value);
  if (name == "HEAP_PROFILE_ALLOCATION_INTERVAL") return to.Set("profile_interval", value);
  if (name == "HEAP_PROFILE_INUSE_INTERVAL") return to.Set("profile_growth", value);
  if (name == "HEAP_PROFILE_TIME_INTERVAL")
    return to.SetNumber("profile_period", Scaled(value, 1000));
  if (name == "HEAPCHECK" && IndexInList("minimal normal strict draconian as_is", value) >= 0) {
    to.Set("leak_exit_code", "1");
    return to.Set("leak_check", "on");
  }
  if (name == "MALLOCSTATS") return to.Set("stats_at_exit", "on");
  if (name == "TCMALLOC_SAMPLE_PARAMETER") return TranslateSampleParameter(value, to);
  if (name == "TCMALLOC_MAX_TOTAL_THREAD_CACHE_BYTES") return to.Set("thread_cache_total", value);
  if (name == "TCMALLOC_HEAP_LIMIT_MB") return to.SetNumber("heap_limit", Scaled(value, kMiB));
  if (name == "TCMALLOC_RELEASE_RATE")
    return to.SetNumber("release_delay", ParseRateAsDelay(value));
  if (name == "TCMALLOC_AGGRESSIVE_DECOMMIT") return to.SetNumberIf(value, "release_delay", 0);
  if (name == "TCMALLOC_DISABLE_MEMORY_RELEASE") {
    return to.SetNumberIf(value, "release_delay", kNeverRelease);
  }
  if (name == "TCMALLOC_PAGE_FENCE") return to.SetIf(value, "level", "fence");
  if (name == "TCMALLOC_MAX_FREE_QUEUE_SIZE") return to.Set("quarantine", value);
  return Fate::kNoEquivalent;
}

// Every process asks this of each of its variables, so the first letter decides for most.
bool IsOfGperftools(const char* assignment) {
  if (*assignment != 'T' && *assignment != 'H' && *assignment != 'M') return false;
  const std::string_view text = assignment;
  return text.starts_with("TCMALLOC_") || text.starts_with("HEAPPROFILE") ||
         text.starts_with("HEAP_PROFILE_") || text.starts_with("HEAPCHECK=") ||
         text.starts_with("HEAP_CHECK_") || text.starts_with("MALLOCSTATS=");
}

}  // namespace

void TranslateEnvironment(Translation& translation) {
  bool found_any = false;
  for (const char* const* entry = AllVariables(); entry != nullptr && *entry != nullptr; ++entry) {
    if (!IsOfGperftools(*entry)) continue;
    // gperftools' defaults come first, so that the variables override them.
    if (!found_any && !HeapProfileVariable().empty()) {
      translation.SetNumber("profile_sample", 1);
      translation.SetNumber("profile_interval", kGiB);
      translation.SetNumber("profile_growth", 100 * kMiB);
    }
    found_any = true;
    std::string_view value = *entry;
    const std::string_view name = TakeUpTo(value, "=");
    if (Bare(value).empty()) continue;
    translation.Tell(TranslateVariable(name, Bare(value), translation), {}, *entry);
  }
  if (!found_any) return;
  // These override the release rate, wherever they stand in the environment.
  for (const char* name : {"TCMALLOC_AGGRESSIVE_DECOMMIT", "TCMALLOC_DISABLE_MEMORY_RELEASE"}) {
    if (const char* value = GetEnvironment(name)) TranslateVariable(name, Bare(value), translation);
  }
}

std::string_view HeapProfileVariable() {
  const char* prefix = GetEnvironment("HEAPPROFILE");
  return Bare(prefix != nullptr ? prefix : "");
}

bool WantsHeapSamples() { return wants_heap_samples; }

int DumpSignal() { return dump_signal; }

uint64_t ReleaseDelayAt(double rate) {
  constexpr double kLeastRate = 1e-6;
  return rate >= kLeastRate ? static_cast<uint64_t>(1000 / rate) : kNeverRelease;
}

}  // namespace safealloc::gperftools
