#include "runtime/calls/hooks.h"

#include <algorithm>
#include <bit>
#include <cstring>

#include "debug/options/option_spec.h"
#include "platform/process/environment.h"
#include "runtime/base/process_heap.h"
#include "runtime/calls/entry.h"
#include "runtime/calls/slow_paths.h"

namespace safealloc {
namespace {

SAFEALLOC_INLINE Call CallFrom(Function function, const void* caller) {
  return caller != nullptr ? Call{function, caller} : ThisCall(function);
}

void* DefaultMalloc(size_t size, const void* caller) {
  return AllocateUnhooked({.size = size, .call = CallFrom(Function::kMalloc, caller)});
}

void* DefaultRealloc(void* block, size_t size, const void* caller) {
  return ReallocateUnhooked(block, {.size = size, .call = CallFrom(Function::kRealloc, caller)});
}

void DefaultFree(void* block, const void* caller) {
  FreeUnhooked(block, CallFrom(Function::kFree, caller), kUnsized);
}

void* DefaultMemalign(size_t alignment, size_t size, const void* caller) {
  return AllocateUnhooked(
      {.size = size,
       .alignment = std::bit_ceil(std::clamp(alignment, kMinAlignment, SIZE_MAX / 2 + 1)),
       .call = CallFrom(Function::kMemalign, caller),
       .small_alignment = alignment < kMinAlignment ? alignment : 0});
}

// The program's hook, or null when it has set none.
template <typename Hook>
Hook ProgramsHook(Hook current, Hook initial) {
  return current != initial ? current : nullptr;
}

}  // namespace

void StartHooks() {
  const char* setting = GetEnvironment("LIBC_HOOKS_ENABLE");
  if (setting == nullptr || *setting == '\0' || IndexInList("0 off false no", setting) >= 0) return;
  __malloc_hook = DefaultMalloc;
  __realloc_hook = DefaultRealloc;
  __free_hook = DefaultFree;
  __memalign_hook = DefaultMemalign;
  heap.fast_paths.Set(SlowPathReason::kHooks, true);
}

std::optional<void*> AllocateThroughHook(const Request& request) {
  const auto [function, caller] = request.call;
  if (function == Function::kMemalign || request.alignment > kMinAlignment) {
    const auto hook = ProgramsHook(__memalign_hook, DefaultMemalign);
    if (hook == nullptr) return std::nullopt;
    return hook(request.asked_alignment(), request.size, caller);
  }
  const auto hook = ProgramsHook(__malloc_hook, DefaultMalloc);
  const bool overflowed = function == Function::kCalloc && request.size == SIZE_MAX;
  if (hook == nullptr || overflowed) return std::nullopt;
  void* block = hook(request.size, caller);
  if (block != nullptr && request.zero) std::memset(block, 0, request.size);
  return block;
}

std::optional<void*> ReallocateThroughHook(void* block, const Request& request) {
  const auto hook = ProgramsHook(__realloc_hook, DefaultRealloc);
  // A hook cannot be told to align or to zero.
  if (hook == nullptr || request.zero || request.alignment > kMinAlignment) return std::nullopt;
  return hook(block, request.size, request.call.caller);
}

bool FreeThroughHook(void* block, Call call) {
  const auto hook = ProgramsHook(__free_hook, DefaultFree);
  if (hook != nullptr) hook(block, call.caller);
  return hook != nullptr;
}

}  // namespace safealloc
