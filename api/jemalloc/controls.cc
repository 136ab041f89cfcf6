// Every mallctl name. One that the heap cannot honour is left out, and so gives ENOENT.

#include <array>
#include <atomic>
#include <bit>

#include "allocator/background_thread.h"
#include "allocator/heap.h"
#include "allocator/upkeep.h"
#include "api/jemalloc/arenas.h"
#include "api/jemalloc/control.h"
#include "api/jemalloc/figures.h"
#include "api/jemalloc/malloc_conf.h"
#include "api/profiler.h"
#include "api/thread_counters.h"
#include "debug/options.h"
#include "platform/memory.h"
#include "safealloc/compat/jemalloc/jemalloc.h"

namespace safealloc::jemalloc {
namespace {

constexpr size_t kMaxLog2Sample = 40;

// One thread does all the work, which honours any limit but zero.
constinit std::atomic<size_t> max_background_threads = 1;

template <Figure kFigure>
constexpr Control Bytes(const char* name) {
  return ReadOnly(name, [] { return FigureAtEpoch(kFigure); });
}

template <Figure kFigure>
constexpr Control Pages(const char* name) {
  return ReadOnly(name, [] { return FigureAtEpoch(kFigure) / OsPageSize(); });
}

constexpr Control DirtyDecayControl(const char* name) {
  return ReadWrite(
      name, [] { return DirtyDecay(); }, [](ssize_t time) { return SetDecay(time, MuzzyDecay()); });
}

constexpr Control MuzzyDecayControl(const char* name) {
  return ReadWrite(
      name, [] { return MuzzyDecay(); }, [](ssize_t time) { return SetDecay(DirtyDecay(), time); });
}

int ExchangeEpoch(const Access& access) {
  uint64_t ignored = 0;
  if (const int error = access.Take(ignored)) return error;
  if (access.new_value != nullptr) StartEpoch();
  return access.Give(Epoch());
}

int GiveBinSize(const Access& access) {
  return access.writes() ? EPERM : access.Give<size_t>(SlotSize(access.index + 1));
}

const char* JunkSetting() {
  const bool on_allocation = heap.checks().allocation_fill.limit != 0;
  const bool on_free = heap.checks().free_fill.limit != 0;
  if (on_allocation == on_free) return on_free ? "true" : "false";
  return on_free ? "free" : "alloc";
}

// -1 for zero.
ssize_t Log2(size_t bytes) { return static_cast<ssize_t>(std::bit_width(bytes)) - 1; }

int LimitBackgroundThreads(size_t limit) {
  if (limit == 0) return EINVAL;
  max_background_threads = limit;
  return 0;
}

int SetProfilerActive(bool active) {
  if (active) return StartProfiler() ? 0 : EAGAIN;
  StopProfiler();
  return 0;
}

int DumpProfileAs(const char* path) {
  if (path != nullptr) return DumpProfileTo(path) ? 0 : EFAULT;
  if (ProfilerPrefix().empty()) UseProfilePrefix(kDefaultProfilePrefix);
  return DumpProfile() ? 0 : EFAULT;
}

int ForgetSamples(const Access& access) {
  if (access.reads()) return EPERM;
  size_t log2_sample = 0;
  if (const int error = access.Take(log2_sample)) return error;
  if (log2_sample > kMaxLog2Sample) return EINVAL;
  ResetProfiler(access.new_value != nullptr ? size_t{1} << log2_sample : 0);
  return 0;
}

int ChangeProfilePrefix(const char* prefix) {
  return prefix != nullptr && UseProfilePrefix(prefix) ? 0 : EFAULT;
}

// clang-format off
constexpr std::array kControls = {
    Control{"epoch", ExchangeEpoch},
    Bytes<Figure::kAllocated>("stats.allocated"),
    Bytes<Figure::kActive>("stats.active"),
    Bytes<Figure::kResident>("stats.resident"),
    Bytes<Figure::kMapped>("stats.mapped"),
    Bytes<Figure::kRetained>("stats.retained"),
    Bytes<Figure::kMetadata>("stats.metadata"),
    Bytes<Figure::kSmallAllocated>("stats.arenas.#.small.allocated"),
    Bytes<Figure::kLargeAllocated>("stats.arenas.#.large.allocated"),
    Bytes<Figure::kResident>("stats.arenas.#.resident"),
    Bytes<Figure::kMapped>("stats.arenas.#.mapped"),
    Bytes<Figure::kRetained>("stats.arenas.#.retained"),
    Bytes<Figure::kInThreadCaches>("stats.arenas.#.tcache_bytes"),
    Pages<Figure::kActive>("stats.arenas.#.pactive"),
    Pages<Figure::kDirty>("stats.arenas.#.pdirty"),
    // Pages go back at once, never lazily.
    ReadOnly("stats.arenas.#.pmuzzy", [] { return size_t{0}; }),
    ReadOnly("stats.arenas.#.nthreads", [] { return static_cast<unsigned>(FigureAtEpoch(Figure::kThreads)); }),

    ReadOnly("version", [] { return JEMALLOC_VERSION; }),
    ReadWrite("background_thread", [] { return BackgroundThreadRuns(); },
              [](bool on) { return SetBackgroundThread(on) ? 0 : EFAULT; }),
    ReadWrite("max_background_threads", [] { return max_background_threads.load(); },
              [](size_t limit) { return LimitBackgroundThreads(limit); }),

    Action("arena.#.purge", [] { ReleaseFreeMemory(); }),
    Action("arena.#.decay", [] { DoUpkeepIfDue(); }),
    Control{"arena.#.destroy", DestroyArena},
    DirtyDecayControl("arena.#.dirty_decay_ms"),
    MuzzyDecayControl("arena.#.muzzy_decay_ms"),

    Control{"arenas.create", CreateArena},
    ReadOnly("arenas.narenas", [] { return ArenaCount(); }),
    DirtyDecayControl("arenas.dirty_decay_ms"),
    MuzzyDecayControl("arenas.muzzy_decay_ms"),
    ReadOnly("arenas.page", [] { return OsPageSize(); }),
    ReadOnly("arenas.quantum", [] { return kMinAlignment; }),
    ReadOnly("arenas.tcache_max", [] { return kMaxSlotSize; }),
    ReadOnly("arenas.nbins", [] { return unsigned{kSlotSizeCount}; }),
    Control{"arenas.bin.#.size", GiveBinSize},

    Control{"tcache.create", CreateCache},
    WriteOnly<unsigned, Argument::kRequired>("tcache.flush", [](unsigned cache) { return FlushCache(cache); }),
    WriteOnly<unsigned, Argument::kRequired>("tcache.destroy", [](unsigned cache) { return DestroyCache(cache); }),

    ReadOnly("thread.allocated", [] { return CountersOfThisThread().allocated; }),
    ReadOnly("thread.allocatedp", [] { return &CountersOfThisThread().allocated; }),
    ReadOnly("thread.deallocated", [] { return CountersOfThisThread().deallocated; }),
    ReadOnly("thread.deallocatedp", [] { return &CountersOfThisThread().deallocated; }),
    ReadWrite("thread.arena", [] { return ThreadArena(); },
              [](unsigned arena) { return SetThreadArena(arena); }),
    Action("thread.tcache.flush", [] { FlushThreadCache(); }),
    Action("thread.idle", [] { FlushThreadCache(); }),

    ReadWrite("prof.active", [] { return ProfilerIsRunning(); },
              [](bool active) { return SetProfilerActive(active); }),
    WriteOnly<const char*, Argument::kOptional>("prof.dump", [](const char* path) { return DumpProfileAs(path); }),
    WriteOnly<const char*, Argument::kRequired>("prof.prefix", [](const char* text) { return ChangeProfilePrefix(text); }),
    Control{"prof.reset", ForgetSamples},
    ReadOnly("prof.lg_sample", [] { return static_cast<size_t>(Log2(ProfilerSampleBytes())); }),
    ReadOnly("prof.interval", [] { return uint64_t{options().profile_interval}; }),

    ReadOnly("config.cache_oblivious", [] { return false; }),
    ReadOnly("config.debug", [] { return false; }),
    ReadOnly("config.fill", [] { return true; }),
    ReadOnly("config.prof", [] { return true; }),
    ReadOnly("config.stats", [] { return true; }),
    ReadOnly("config.malloc_conf", [] { return ""; }),

    ReadOnly("opt.abort", [] { return options().on_error == OnError::kAbort; }),
    ReadOnly("opt.background_thread", [] { return options().background_thread; }),
    ReadOnly("opt.dirty_decay_ms", [] { return DecayFor(options().release_delay).dirty; }),
    ReadOnly("opt.muzzy_decay_ms", [] { return DecayFor(options().release_delay).muzzy; }),
    ReadOnly("opt.dss", [] { return "disabled"; }),
    ReadOnly("opt.junk", [] { return JunkSetting(); }),
    ReadOnly("opt.narenas", [] { return 1U; }),
    ReadOnly("opt.stats_print", [] { return options().stats_at_exit; }),
    ReadOnly("opt.tcache", [] { return options().thread_cache_total != 0; }),
    ReadOnly("opt.tcache_max", [] { return kMaxSlotSize; }),
    ReadOnly("opt.zero", [] { return false; }),
    ReadOnly("opt.prof", [] { return !options().profile.empty(); }),
    ReadOnly("opt.prof_active", [] { return options().profile_active; }),
    ReadOnly("opt.prof_final", [] { return DumpsProfileAtExit(); }),
    ReadOnly("opt.prof_leak", [] { return options().leak_check; }),
    ReadOnly("opt.prof_prefix", [] { return options().profile.empty() ? kDefaultProfilePrefix : options().profile.c_str(); }),
    ReadOnly("opt.lg_prof_sample", [] { return static_cast<size_t>(Log2(options().profile_sample)); }),
    ReadOnly("opt.lg_prof_interval", [] { return Log2(options().profile_interval); }),
};
// clang-format on

}  // namespace

absl::Span<const Control> Controls() { return kControls; }

bool IsValidIndex(std::string_view name, size_t index) {
  if (name.starts_with("arenas.bin.")) return index < kSlotSizeCount;
  if (index == MALLCTL_ARENAS_ALL) return true;
  // The heap's figures cannot be split by arena, so arena 0 has them all.
  if (name.starts_with("stats.")) return index == 0;
  // The count itself is an older way to say all.
  return index <= ArenaCount();
}

}  // namespace safealloc::jemalloc
