#include "runtime/cxx/cxx_runtime.h"

#include <new>
#include <optional>

#include "platform/process/exports.h"

// Weak, so that a C program needs none of them.
asm(".weak __gxx_personality_v0, __cxa_begin_catch, __cxa_end_catch");

#pragma GCC visibility push(default)
extern "C" {
[[gnu::weak]] safealloc::NewHandler LinkedGetNewHandler() asm("_ZSt15get_new_handlerv");
[[gnu::weak]] void* LinkedBeginCatch(void*) asm("__cxa_begin_catch");
[[gnu::weak]] void* LinkedAllocateException(size_t) asm("__cxa_allocate_exception");
[[gnu::weak]] void LinkedThrow(void*, const void*, void (*)(void*)) asm("__cxa_throw");
// Data, of which only the addresses are needed.
[[gnu::weak]] void BadAllocType() asm("_ZTISt9bad_alloc");
[[gnu::weak]] void BadAllocVtable() asm("_ZTVSt9bad_alloc");
}
#pragma GCC visibility pop

namespace safealloc {
namespace {

// A runtime that came with a plugin, or inside one, is outside the scope in which our references
// were resolved.
template <typename T>
T* FromLoadedRuntime(const char* name, const void* caller) {
  const std::optional<Exports> runtime = Exports::Defining("__cxa_throw", caller);
  return runtime.has_value() ? runtime->Find<T>(name) : nullptr;
}

template <typename T>
T* FromRuntime(T* linked, const char* name, const void* caller) {
  return linked != nullptr ? linked : FromLoadedRuntime<T>(name, caller);
}

}  // namespace

NewHandler CurrentNewHandler(const void* caller) {
  auto* get = FromRuntime(LinkedGetNewHandler, "_ZSt15get_new_handlerv", caller);
  return get != nullptr ? get() : nullptr;
}

// From the few parts that even a statically linked runtime has.
void ThrowBadAlloc(const void* caller) {
  auto* allocate = FromRuntime(LinkedAllocateException, "__cxa_allocate_exception", caller);
  auto* throw_it = FromRuntime(LinkedThrow, "__cxa_throw", caller);
  auto* vtable = FromRuntime(BadAllocVtable, "_ZTVSt9bad_alloc", caller);
  auto* type = FromRuntime(BadAllocType, "_ZTISt9bad_alloc", caller);
  if (allocate == nullptr || throw_it == nullptr || vtable == nullptr || type == nullptr) return;
  auto* exception = static_cast<const void**>(allocate(sizeof(std::bad_alloc)));
  // An object points past its vtable's offset and type.
  *exception = reinterpret_cast<const void* const*>(vtable) + 2;
  throw_it(exception, reinterpret_cast<const void*>(type), nullptr);
}

bool CanCatch() { return LinkedBeginCatch != nullptr; }

bool RunCatchingAll(void (*work)(void* context), void* context) {
  if (!CanCatch()) return false;
  try {
    work(context);
    return true;
  } catch (...) {
    return false;
  }
}

std::optional<void*> NothrowNewOfPlugin(size_t size, size_t alignment, bool is_array,
                                        const void* caller) {
  const std::nothrow_t tag;
  if (alignment <= __STDCPP_DEFAULT_NEW_ALIGNMENT__) {
    auto* form = FromLoadedRuntime<void*(size_t, const std::nothrow_t&)>(
        is_array ? "_ZnamRKSt9nothrow_t" : "_ZnwmRKSt9nothrow_t", caller);
    if (form != nullptr) return form(size, tag);
  }
  auto* form = FromLoadedRuntime<void*(size_t, size_t, const std::nothrow_t&)>(
      is_array ? "_ZnamSt11align_val_tRKSt9nothrow_t" : "_ZnwmSt11align_val_tRKSt9nothrow_t",
      caller);
  return form != nullptr ? std::optional(form(size, alignment, tag)) : std::nullopt;
}

}  // namespace safealloc
