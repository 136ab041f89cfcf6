// The new and delete hooks, as one observer that is installed while there is any hook.

#include <algorithm>
#include <array>
#include <atomic>
#include <cstring>
#include <optional>
#include <utility>

#include "api/export.h"
#include "platform/process/modules.h"
#include "platform/threads/thread.h"
#include "platform/unwind/unwind.h"
#include "runtime/base/started.h"
#include "runtime/observers/observers.h"
#include "safealloc/compat/gperftools/malloc_hook_c.h"

namespace safealloc::gperftools {
namespace {

// The program's return address, while a hook runs.
SAFEALLOC_THREAD_LOCAL const void* hooked_caller = nullptr;

void UpdateObserver();

template <typename Hook>
class HookList {
 public:
  bool Add(Hook hook) { return hook != nullptr && Replace(nullptr, hook); }
  bool Remove(Hook hook) { return hook != nullptr && Replace(hook, nullptr); }
  Hook SetSingle(Hook hook) {
    const Hook previous = hooks_.back().exchange(hook);
    UpdateObserver();
    return previous;
  }

  bool empty() const {
    return std::all_of(hooks_.begin(), hooks_.end(), [](Hook hook) { return hook == nullptr; });
  }

  template <typename... Arguments>
  void Run(const Operation& operation, Arguments... arguments) const {
    const void* outer = std::exchange(hooked_caller, operation.request.call.caller);
    for (const Hook hook : hooks_) {
      if (hook != nullptr) hook(arguments...);
    }
    hooked_caller = outer;
  }

 private:
  static constexpr size_t kCapacity = 7;

  bool Replace(Hook old_hook, Hook new_hook) {
    for (size_t index = 0; index < kCapacity; ++index) {
      Hook expected = old_hook;
      if (!hooks_[index].compare_exchange_strong(expected, new_hook)) continue;
      UpdateObserver();
      return true;
    }
    return false;
  }

  std::array<std::atomic<Hook>, kCapacity + 1> hooks_{};  // The last is the single one.
};

constinit HookList<MallocHook_NewHook> new_hooks;
constinit HookList<MallocHook_DeleteHook> delete_hooks;

bool RunDeleteHooks(const Operation& operation) {
  if (operation.old_block != nullptr) delete_hooks.Run(operation, operation.old_block);
  return true;
}

void RunNewHooks(const Operation& operation) {
  if (operation.block != nullptr) {
    new_hooks.Run(operation, operation.block, operation.request.size);
  } else if (operation.allocates && operation.old_block != nullptr) {
    // The delete hooks have heard of a block that a failed reallocation has kept.
    new_hooks.Run(operation, operation.old_block, operation.old_size);
  }
}

constexpr Observer kHooks = {.before = RunDeleteHooks, .after = RunNewHooks};

// Repeats until it has seen no change, so that threads which race leave it right.
void UpdateObserver() {
  EnsureStarted();
  const auto is_needed = [] { return !new_hooks.empty() || !delete_hooks.empty(); };
  bool needed = false;
  do {
    needed = is_needed();
    (needed ? AddObserver : RemoveObserver)(kHooks);
  } while (needed != is_needed());
}

// When the real library is loaded too, its first mmap removes a hook that it was built with, and
// aborts if that fails.
bool IsOfRealLibrary(MallocHook_NewHook hook) {
  const std::optional<Module> module = FindModule(reinterpret_cast<uintptr_t>(hook));
  return module.has_value() && strstr(module->path, "libtcmalloc") != nullptr;
}

int CallerStack(void** frames, int max_depth) {
  std::array<uintptr_t, 128> found;
  if (hooked_caller == nullptr || max_depth <= 0) return 0;
  const size_t count =
      Unwind(hooked_caller, {found.data(), std::min<size_t>(found.size(), max_depth)});
  std::transform(found.begin(), found.begin() + count, frames, PointerTo<void>);
  return static_cast<int>(count);
}

}  // namespace
}  // namespace safealloc::gperftools

using safealloc::gperftools::delete_hooks;
using safealloc::gperftools::new_hooks;

extern "C" {

SAFEALLOC_FOREIGN_EXPORT int MallocHook_AddNewHook(MallocHook_NewHook hook) {
  return new_hooks.Add(hook);
}

SAFEALLOC_FOREIGN_EXPORT int MallocHook_RemoveNewHook(MallocHook_NewHook hook) {
  return new_hooks.Remove(hook) || safealloc::gperftools::IsOfRealLibrary(hook);
}

SAFEALLOC_FOREIGN_EXPORT MallocHook_NewHook MallocHook_SetNewHook(MallocHook_NewHook hook) {
  return new_hooks.SetSingle(hook);
}

SAFEALLOC_FOREIGN_EXPORT int MallocHook_AddDeleteHook(MallocHook_DeleteHook hook) {
  return delete_hooks.Add(hook);
}

SAFEALLOC_FOREIGN_EXPORT int MallocHook_RemoveDeleteHook(MallocHook_DeleteHook hook) {
  return delete_hooks.Remove(hook);
}

SAFEALLOC_FOREIGN_EXPORT MallocHook_DeleteHook
MallocHook_SetDeleteHook(MallocHook_DeleteHook hook) {
  return delete_hooks.SetSingle(hook);
}

// The stack starts at the allocator's caller, so a hook's own frames need no skipping.
SAFEALLOC_FOREIGN_EXPORT int MallocHook_GetCallerStackTrace(void** frames, int max_depth,
                                                            int /*skip_count*/) {
  return safealloc::gperftools::CallerStack(frames, max_depth);
}

}  // extern "C"
