#include "api/jemalloc/malloc_conf.h"

#include <atomic>
#include <optional>

#include "api/export.h"
#include "debug/options/option_spec.h"
#include "debug/recorders/heap_profile.h"
#include "platform/process/environment.h"
#include "safealloc/compat/jemalloc/jemalloc.h"

SAFEALLOC_FOREIGN_EXPORT const char* malloc_conf = nullptr;

namespace safealloc::jemalloc {
namespace {

// The settings that mean something only together with others, or that a later one can take back.
struct Gathered {
  bool profiles = false;
  bool final_profile = false;
  bool reports_leaks = false;
  std::string_view fill_option;
  std::string_view prefix;  // Valid only during start-up.
  std::optional<ssize_t> dirty_decay;
  std::optional<ssize_t> muzzy_decay;
};

constinit Gathered gathered;
constinit std::atomic<uint32_t> called_dumps = 0;
constinit std::atomic<uint32_t> interval_dumps = 0;

void WriteSuffix(TextWriter& out, uint32_t number, DumpCause cause) {
  // A forked child starts again.
  if (number == 1) called_dumps = interval_dumps = 0;
  out << '.' << number - 1;
  if (cause == DumpCause::kCall) out << ".m" << called_dumps++;
  if (cause == DumpCause::kDue) out << ".i" << interval_dumps++;
  out << (cause == DumpCause::kExit ? ".f.heap" : ".heap");
}

constexpr ProfileFiles kFiles = {.with_pid = true, .at_exit = false, .write_suffix = WriteSuffix};
constexpr ProfileFiles kWithFinal = {
    .with_pid = true, .at_exit = true, .write_suffix = WriteSuffix, .even_when_stopped = true};

std::string_view GatheredPrefix() {
  return gathered.prefix.empty() ? kDefaultProfilePrefix : gathered.prefix;
}

Fate GatherSwitch(std::string_view text, bool& place) {
  const std::optional<bool> value = ParseYesOrNo(text);
  place = value.value_or(place);
  return value.has_value() ? Fate::kTranslated : Fate::kBadValue;
}

Fate GatherDecay(std::string_view text, std::optional<ssize_t>& place) {
  const int64_t milliseconds = ParseInteger(text).value_or(-2);
  if (milliseconds < -1) return Fate::kBadValue;
  place = milliseconds;
  return Fate::kTranslated;
}

Fate GatherJunk(std::string_view text) {
  if (SameName(text, "alloc")) {
    gathered.fill_option = "fill_on_alloc";
  } else if (SameName(text, "free")) {
    gathered.fill_option = "fill_on_free";
  } else if (const std::optional<bool> both = ParseYesOrNo(text)) {
    gathered.fill_option = *both ? "fill" : "";
  } else {
    return Fate::kBadValue;
  }
  return Fate::kTranslated;
}

Decay GatheredDecay() {
  return {gathered.dirty_decay.value_or(DefaultOptions().release_delay),
          gathered.muzzy_decay.value_or(0)};
}

// -1 gives zero, which turns an interval off.
std::optional<uint64_t> PowerOfTwo(std::string_view text) {
  const int64_t exponent = ParseInteger(text).value_or(-2);
  if (exponent < -1 || exponent > 63) return std::nullopt;
  return exponent < 0 ? 0 : uint64_t{1} << exponent;
}

// For a switch of which we have one position only.
Fate OnlyTrue(std::string_view text) {
  const std::optional<bool> value = ParseYesOrNo(text);
  if (!value.has_value()) return Fate::kBadValue;
  return *value ? Fate::kTranslated : Fate::kNoEquivalent;
}

Fate TranslateProfiling(std::string_view key, std::string_view value, Translation& to) {
  if (SameName(key, "prof")) return GatherSwitch(value, gathered.profiles);
  if (SameName(key, "prof_final")) return GatherSwitch(value, gathered.final_profile);
  if (SameName(key, "prof_active")) return to.Set("profile_active", value);
  if (SameName(key, "prof_gdump")) return to.Set("profile_peak", value);
  if (SameName(key, "prof_leak")) return GatherSwitch(value, gathered.reports_leaks);
  if (SameName(key, "prof_accum")) return OnlyTrue(value);
  if (SameName(key, "lg_prof_sample")) return to.SetNumber("profile_sample", PowerOfTwo(value));
  if (SameName(key, "lg_prof_interval")) return to.SetNumber("profile_interval", PowerOfTwo(value));
  if (!SameName(key, "prof_prefix")) return Fate::kNoEquivalent;
  if (value.size() > OptionText::kMaxLength) return Fate::kBadValue;
  gathered.prefix = value;
  return Fate::kTranslated;
}

Fate TranslatePair(std::string_view key, std::string_view value, Translation& to) {
  if (value.empty() && !SameName(key, "stats_print_opts")) return Fate::kBadValue;
  if (SameName(key, "background_thread")) return to.Set("background_thread", value);
  if (SameName(key, "dirty_decay_ms")) return GatherDecay(value, gathered.dirty_decay);
  if (SameName(key, "muzzy_decay_ms")) return GatherDecay(value, gathered.muzzy_decay);
  if (SameName(key, "stats_print")) return to.Set("stats_at_exit", value);
  // Aborting is our default, and jemalloc's own default must not turn that off.
  if (SameName(key, "abort")) return OnlyTrue(value);
  if (SameName(key, "junk")) return GatherJunk(value);
  if (SameName(key, "tcache")) {
    const std::optional<bool> on = ParseYesOrNo(value);
    if (!on.has_value()) return Fate::kBadValue;
    return *on ? Fate::kTranslated : to.SetNumber("thread_cache_total", 0);
  }
  if (SameName(key, "thp") && IndexInList("default always never", value) >= 0) {
    return to.Set("huge_pages", SameName(value, "never") ? "off" : "on");
  }
  return TranslateProfiling(key, value, to);
}

void TranslateList(std::string_view source, std::string_view list, Translation& to) {
  while (!list.empty()) {
    const std::string_view pair = TakeUpTo(list, ",\n");
    if (pair.empty()) continue;
    std::string_view value = pair;
    const std::string_view key = TakeUpTo(value, ":");
    to.Tell(TranslatePair(key, Bare(value), to), source, pair);
  }
}

}  // namespace

void TranslateMallocConf(Translation& translation) {
  if (malloc_conf != nullptr) TranslateList("malloc_conf", malloc_conf, translation);
  if (const char* list = GetEnvironment("MALLOC_CONF")) {
    TranslateList("MALLOC_CONF", list, translation);
  }
  if (gathered.profiles) translation.Set("profile", GatheredPrefix());
  if (gathered.profiles && gathered.reports_leaks) {
    translation.Set("leak_check", "on");
    // jemalloc reports leaks without changing the exit status.
    translation.Set("leak_exit_code", "0");
  }
  if (!gathered.fill_option.empty()) translation.Set(gathered.fill_option, "on");
  if (gathered.dirty_decay.has_value() || gathered.muzzy_decay.has_value()) {
    translation.SetNumber("release_delay", GatheredDecay().release_delay());
  }
}

Decay DecayFor(uint64_t release_delay) {
  const Decay configured = GatheredDecay();
  if (configured.release_delay() == release_delay) return configured;
  return {static_cast<ssize_t>(release_delay), 0};
}

void AdoptProfiler() {
  if (gathered.profiles && ProfilePrefix() == GatheredPrefix()) UseProfilePrefix(ProfilePrefix());
}

bool UseProfilePrefix(std::string_view prefix) {
  return SetProfilePrefix(prefix,
                          gathered.profiles && gathered.final_profile ? &kWithFinal : &kFiles);
}

}  // namespace safealloc::jemalloc
