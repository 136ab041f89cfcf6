#include "api/jemalloc/extent_hooks.h"

#include <atomic>
#include <cerrno>

#include "debug/output/log.h"
#include "platform/memory/memory.h"
#include "platform/threads/thread.h"

namespace safealloc::jemalloc {
namespace {

SAFEALLOC_THREAD_LOCAL void* last_mapped = nullptr;
constinit std::atomic<bool> has_given_notice = false;

void* MapExtent(extent_hooks_t* /*hooks*/, void* address, size_t size, size_t alignment, bool* zero,
                bool* commit, unsigned /*arena*/) {
  last_mapped = address == nullptr ? MapPages(size, alignment) : nullptr;
  if (last_mapped != nullptr) *zero = *commit = true;
  return last_mapped;
}

// A hook returns true to decline.
bool Decline(extent_hooks_t* /*hooks*/, void* /*start*/, size_t /*size*/, size_t /*offset*/,
             size_t /*length*/, unsigned /*arena*/) {
  return true;
}

constinit extent_hooks_t default_hooks = {
    .alloc = MapExtent,
    .dalloc = [](extent_hooks_t*, void* start, size_t size, bool,
                 unsigned) { return !UnmapPages(start, size); },
    .destroy = [](extent_hooks_t*, void* start, size_t size, bool,
                  unsigned) { UnmapPages(start, size); },
    .commit = [](extent_hooks_t*, void*, size_t, size_t, size_t, unsigned) { return false; },
    .decommit = Decline,
    .purge_lazy = Decline,
    .purge_forced = Decline,
    .split = [](extent_hooks_t*, void*, size_t, size_t, size_t, bool, unsigned) { return false; },
    .merge = [](extent_hooks_t*, void*, size_t, void*, size_t, bool, unsigned) { return false; }};

// Only a trial shows where `alloc` gets its pages. Hooks that release pages themselves are spared
// it, as they may not be ready for a call yet.
bool UsesDefaultPages(extent_hooks_t* hooks, unsigned arena) {
  if (hooks->alloc == nullptr || hooks->dalloc != default_hooks.dalloc) return false;
  bool zero = false;
  bool commit = true;
  last_mapped = nullptr;
  void* page = hooks->alloc(hooks, nullptr, OsPageSize(), OsPageSize(), &zero, &commit, arena);
  return page != nullptr && page == last_mapped && UnmapPages(page, OsPageSize());
}

}  // namespace

extent_hooks_t* DefaultExtentHooks() { return &default_hooks; }

int AdmitExtentHooks(extent_hooks_t* hooks, unsigned arena) {
  if (hooks == nullptr) return EINVAL;
  if (hooks == &default_hooks) return 0;
  if (!UsesDefaultPages(hooks, arena)) return ENOENT;
  if (!has_given_notice.exchange(true)) {
    Log() << "safealloc: jemalloc's extent hooks have no effect; the blocks of arena " << arena
          << " are ordinary memory, and appear in core files\n";
  }
  return 0;
}

}  // namespace safealloc::jemalloc
