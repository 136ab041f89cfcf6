// Every mallctl name. One that the heap cannot honour is left out, and so gives ENOENT.

#include <array>
#include <atomic>
#include <bit>

#include "allocator/blocks/live_block.h"
#include "allocator/heap/heap.h"
#include "allocator/heap/upkeep.h"
#include "api/jemalloc/arenas.h"
#include "api/jemalloc/control.h"
#include "api/jemalloc/figures.h"
#include "api/jemalloc/malloc_conf.h"
#include "debug/options/options.h"
#include "platform/memory/memory.h"
#include "runtime/base/background_thread.h"
#include "runtime/base/heap_access.h"
#include "runtime/diagnostics/profiler.h"
#include "runtime/observers/thread_counters.h"
#include "safealloc/compat/jemalloc/jemalloc.h"

namespace safealloc::jemalloc {
namespace {

constexpr size_t kMaxLog2Sample = 40;

// One thread does all the work, which honours any limit but zero.
constinit std::atomic<size_t> max_background_threads = 1;

// Every block is in arena 0, and the others are empty. The count is an older way to say all.
bool HoldsTheHeap(size_t arena) {
  return arena == 0 || arena == MALLCTL_ARENAS_ALL || arena == ArenaCount();
}

// `get` takes the name's second number.
template <typename Value, typename Get>
constexpr Control OfArena(const char* name, Get /*get*/) {
  return Indexed(name, [](const Access& access) {
    return HoldsTheHeap(access.index) ? static_cast<Value>(Get{}(access.second_index)) : Value{0};
  });
}

template <Figure kFigure, typename Value = size_t>
constexpr Control Plain(const char* name) {
  return OfArena<Value>(name, [](size_t) { return FigureAtEpoch(kFigure); });
}

template <Figure kFigure, typename Value = size_t>
constexpr Control Pages(const char* name) {
  return OfArena<Value>(name, [](size_t) { return FigureAtEpoch(kFigure) / OsPageSize(); });
}

template <typename Value>
constexpr Control Zero(const char* name) {
  return ReadOnly(name, [] { return Value{0}; });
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

// The block comes in as the new value.
int LookUpArena(const Access& access) {
  const void* block = nullptr;
  if (const int error = access.Take(block)) return error;
  return LookUpLiveBlock(AddressOf(block)).has_value() ? access.Give(0U) : EINVAL;
}

const char* JunkSetting() {
  const bool on_allocation = HeapChecks().allocation_fill.limit != 0;
  const bool on_free = HeapChecks().free_fill.limit != 0;
  if (on_allocation == on_free) return on_free ? "true" : "false";
  return on_free ? "free" : "alloc";
}

// -1 for zero.
ssize_t Log2(size_t bytes) { return static_cast<ssize_t>(std::bit_width(bytes)) - 1; }

// In nanoseconds.
uint64_t BackgroundInterval() {
  return BackgroundThreadRuns() ? kBackgroundPeriodMs * 1'000'000 : 0;
}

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
    // Names are searched in this order, and servers poll hundreds of these at a time.
    OfArena<size_t>("stats.arenas.#.bins.#.curregs", [](size_t bin) { return BinAtEpoch(bin).live(); }),
    OfArena<size_t>("stats.arenas.#.bins.#.curslabs", [](size_t bin) { return BinAtEpoch(bin).slabs; }),
    Indexed("arenas.bin.#.size", [](const Access& bin) { return ShapeOfBin(bin.index).size; }),
    Indexed("arenas.bin.#.nregs", [](const Access& bin) { return ShapeOfBin(bin.index).regions; }),

    Indexed("arenas.bin.#.slab_size", [](const Access& bin) { return ShapeOfBin(bin.index).slab_size; }),
    ReadOnly("arenas.bin.#.nshards", [] { return uint32_t{1}; }),
    OfArena<size_t>("stats.arenas.#.bins.#.nonfull_slabs", [](size_t bin) { return BinAtEpoch(bin).nonfull_slabs; }),
    OfArena<uint64_t>("stats.arenas.#.bins.#.nmalloc", [](size_t bin) { return BinAtEpoch(bin).allocations; }),
    OfArena<uint64_t>("stats.arenas.#.bins.#.ndalloc", [](size_t bin) { return BinAtEpoch(bin).releases; }),
    OfArena<uint64_t>("stats.arenas.#.small.nmalloc", [](size_t) { return AllBinsAtEpoch().allocations; }),
    OfArena<uint64_t>("stats.arenas.#.small.ndalloc", [](size_t) { return AllBinsAtEpoch().releases; }),

    Indexed("arenas.lextent.#.size", [](const Access& extent) { return LargeRangeLimit(extent.index); }),
    OfArena<size_t>("stats.arenas.#.lextents.#.curlextents", [](size_t extent) { return ExtentClassAtEpoch(extent).live(); }),
    OfArena<uint64_t>("stats.arenas.#.lextents.#.nmalloc", [](size_t extent) { return ExtentClassAtEpoch(extent).allocations; }),
    OfArena<uint64_t>("stats.arenas.#.lextents.#.nrequests", [](size_t extent) { return ExtentClassAtEpoch(extent).allocations; }),
    OfArena<uint64_t>("stats.arenas.#.lextents.#.ndalloc", [](size_t extent) { return ExtentClassAtEpoch(extent).releases; }),
    OfArena<uint64_t>("stats.arenas.#.large.nmalloc", [](size_t) { return AllExtentClassesAtEpoch().allocations; }),
    OfArena<uint64_t>("stats.arenas.#.large.nrequests", [](size_t) { return AllExtentClassesAtEpoch().allocations; }),
    OfArena<uint64_t>("stats.arenas.#.large.ndalloc", [](size_t) { return AllExtentClassesAtEpoch().releases; }),

    Control{"epoch", ExchangeEpoch},
    Plain<Figure::kAllocated>("stats.allocated"),
    Plain<Figure::kActive>("stats.active"),
    Plain<Figure::kResident>("stats.resident"),
    Plain<Figure::kMapped>("stats.mapped"),
    Plain<Figure::kRetained>("stats.retained"),
    Plain<Figure::kMetadata>("stats.metadata"),
    Plain<Figure::kSmallAllocated>("stats.arenas.#.small.allocated"),
    Plain<Figure::kLargeAllocated>("stats.arenas.#.large.allocated"),
    Plain<Figure::kResident>("stats.arenas.#.resident"),
    Plain<Figure::kMapped>("stats.arenas.#.mapped"),
    Plain<Figure::kRetained>("stats.arenas.#.retained"),
    Plain<Figure::kInThreadCaches>("stats.arenas.#.tcache_bytes"),
    Pages<Figure::kActive>("stats.arenas.#.pactive"),
    Pages<Figure::kDirty>("stats.arenas.#.pdirty"),
    Pages<Figure::kPurged, uint64_t>("stats.arenas.#.dirty_purged"),
    Plain<Figure::kPurges, uint64_t>("stats.arenas.#.dirty_nmadvise"),
    Plain<Figure::kMetadata>("stats.arenas.#.base"),
    Plain<Figure::kThreads, unsigned>("stats.arenas.#.nthreads"),
    ReadOnly("stats.arenas.#.dirty_decay_ms", [] { return DirtyDecay(); }),
    ReadOnly("stats.arenas.#.muzzy_decay_ms", [] { return MuzzyDecay(); }),
    // Pages go back at once, never lazily.
    Zero<size_t>("stats.arenas.#.pmuzzy"),
    Zero<uint64_t>("stats.arenas.#.muzzy_purged"),
    Zero<uint64_t>("stats.arenas.#.muzzy_nmadvise"),
    // No metadata lies in blocks, and there is no metadata_thp setting to count the pages of.
    Zero<size_t>("stats.arenas.#.internal"),
    Zero<size_t>("stats.metadata_thp"),
    ReadOnly("stats.background_thread.num_threads", [] { return size_t{BackgroundThreadRuns() ? 1U : 0U}; }),
    ReadOnly("stats.background_thread.num_runs", [] { return BackgroundRunCount(); }),
    ReadOnly("stats.background_thread.run_interval", [] { return BackgroundInterval(); }),
    // ClickHouse spells it so, and uses the value without looking at the result.
    ReadOnly("stats.background_thread.run_intervals", [] { return BackgroundInterval(); }),

    ReadOnly("version", [] { return JEMALLOC_VERSION; }),
    ReadWrite("background_thread", [] { return BackgroundThreadRuns(); },
              [](bool on) { return SetBackgroundThread(on) ? 0 : EFAULT; }),
    ReadWrite("max_background_threads", [] { return max_background_threads.load(); },
              [](size_t limit) { return LimitBackgroundThreads(limit); }),

    Action("arena.#.purge", [] { ReleaseFreeMemory(); }),
    Action("arena.#.decay", [] { DoUpkeepIfDue(); }),
    Control{"arena.#.destroy", DestroyArena},
    Control{"arena.#.extent_hooks", ExchangeExtentHooks},
    Indexed("arena.#.initialized", [](const Access& arena) { return HoldsTheHeap(arena.index) || ArenaExists(arena.index); }),
    DirtyDecayControl("arena.#.dirty_decay_ms"),
    MuzzyDecayControl("arena.#.muzzy_decay_ms"),

    Control{"arenas.create", CreateArena},
    ReadOnly("arenas.narenas", [] { return ArenaCount(); }),
    DirtyDecayControl("arenas.dirty_decay_ms"),
    MuzzyDecayControl("arenas.muzzy_decay_ms"),
    ReadOnly("arenas.page", [] { return OsPageSize(); }),
    ReadOnly("arenas.quantum", [] { return kMinAlignment; }),
    ReadOnly("arenas.tcache_max", [] { return kMaxSlotSize; }),
    ReadOnly("arenas.nbins", [] { return kBinCount; }),
    ReadOnly("arenas.nhbins", [] { return kBinCount; }),
    ReadOnly("arenas.nlextents", [] { return kExtentClassCount; }),
    Control{"arenas.lookup", LookUpArena},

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

bool IsValidIndex(std::string_view start, size_t index) {
  if (start.ends_with("bin.#") || start.ends_with("bins.#")) return index < kBinCount;
  if (start.ends_with("lextent.#") || start.ends_with("lextents.#"))
    return index < kExtentClassCount;
  return index == MALLCTL_ARENAS_ALL || index == MALLCTL_ARENAS_DESTROYED || index <= ArenaCount();
}

}  // namespace safealloc::jemalloc
