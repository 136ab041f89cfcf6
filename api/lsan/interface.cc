// The calls of <sanitizer/lsan_interface.h>. While leak checks are off they do nothing.
#include "api/lsan/interface.h"

#include <cstddef>

#include "api/export.h"
#include "platform/base/align.h"
#include "platform/process/reference_rebinding.h"
#include "platform/threads/thread.h"
#include "runtime/base/heap_access.h"
#include "runtime/base/started.h"
#include "runtime/diagnostics/leak_check.h"
#include "runtime/diagnostics/lsan_settings.h"
#include "runtime/observers/observers.h"

namespace safealloc::lsan {
namespace {

SAFEALLOC_THREAD_LOCAL unsigned disabled_depth = 0;

void ExemptIfDisabled(const Operation& operation) {
  if (disabled_depth != 0 && operation.block != nullptr) ExemptBlockAt(AddressOf(operation.block));
}

constexpr Observer kDisabledAllocations = {.after = ExemptIfDisabled};

bool IsOn() {
  EnsureStarted();
  return LeakChecksAreOn();
}

}  // namespace

void HideUnlessLeakChecksAreOn() {
  if (!LeakChecksAreOn()) UnbindWeakReferences("__lsan_");
}

}  // namespace safealloc::lsan

// NOLINTBEGIN(bugprone-reserved-identifier,readability-identifier-naming)
extern "C" {

SAFEALLOC_FOREIGN_EXPORT void __lsan_disable() {
  if (!safealloc::lsan::IsOn()) return;
  ++safealloc::lsan::disabled_depth;
  safealloc::AddObserver(safealloc::lsan::kDisabledAllocations);
}

SAFEALLOC_FOREIGN_EXPORT void __lsan_enable() {
  if (safealloc::lsan::disabled_depth != 0) --safealloc::lsan::disabled_depth;
}

SAFEALLOC_FOREIGN_EXPORT void __lsan_ignore_object(const void* address) {
  if (safealloc::lsan::IsOn()) safealloc::ExemptBlockAt(safealloc::AddressOf(address));
}

// Every mapping that the program made is a root already.
SAFEALLOC_FOREIGN_EXPORT void __lsan_register_root_region(const void* /*start*/, size_t /*size*/) {}
SAFEALLOC_FOREIGN_EXPORT void __lsan_unregister_root_region(const void* /*start*/,
                                                            size_t /*size*/) {}

SAFEALLOC_FOREIGN_EXPORT void __lsan_do_leak_check() {
  if (safealloc::lsan::IsOn()) safealloc::CheckLeaksInPlaceOfExit(__builtin_return_address(0));
}

SAFEALLOC_FOREIGN_EXPORT int __lsan_do_recoverable_leak_check() {
  if (!safealloc::lsan::IsOn() || safealloc::LsanIsTurnedOff()) return 0;
  const size_t blocks = safealloc::CheckLeaksFrom(__builtin_return_address(0));
  return blocks != 0 && blocks != safealloc::kLeakCheckFailed ? 1 : 0;
}

}  // extern "C"
// NOLINTEND(bugprone-reserved-identifier,readability-identifier-naming)
