#include "api/cpp/cxx_runtime.h"

#include <dlfcn.h>

#include <initializer_list>
#include <new>

// Weak, so that a C program needs none of them.
asm(".weak __gxx_personality_v0, __cxa_begin_catch, __cxa_end_catch, dlopen, dlsym");

#pragma GCC visibility push(default)
extern "C" {
[[gnu::weak]] safealloc::NewHandler LinkedGetNewHandler() asm("_ZSt15get_new_handlerv");
[[gnu::weak]] void LinkedThrowBadAlloc() asm("_ZSt17__throw_bad_allocv");
[[gnu::weak]] void* LinkedBeginCatch(void*) asm("__cxa_begin_catch");
[[gnu::weak]] void* LinkedDlopen(const char*, int) asm("dlopen");
[[gnu::weak]] void* LinkedAllocateException(size_t) asm("__cxa_allocate_exception");
[[gnu::weak]] void LinkedThrow(void*, const void*, void (*)(void*)) asm("__cxa_throw");
// Data, of which only the addresses are needed.
[[gnu::weak]] void BadAllocType() asm("_ZTISt9bad_alloc");
[[gnu::weak]] void BadAllocVtable() asm("_ZTVSt9bad_alloc");
}
#pragma GCC visibility pop

namespace safealloc {
namespace {

// A runtime that came with a plugin is outside the scope in which our references were resolved.
template <typename Function>
Function* FromLoadedRuntime(const char* name) {
  if (LinkedDlopen == nullptr) return nullptr;
  for (const char* runtime : {"libstdc++.so.6", "libc++.so.1"}) {
    void* handle = LinkedDlopen(runtime, RTLD_LAZY | RTLD_NOLOAD);
    if (handle != nullptr) return reinterpret_cast<Function*>(dlsym(handle, name));
  }
  return nullptr;
}

// A static link has only the parts of the runtime that the program itself uses.
void ThrowFromLinkedParts() {
  if (LinkedAllocateException == nullptr || LinkedThrow == nullptr || BadAllocVtable == nullptr) {
    return;
  }
  auto* exception = static_cast<const void**>(LinkedAllocateException(sizeof(std::bad_alloc)));
  // An object points past its vtable's offset and type.
  *exception = reinterpret_cast<const void* const*>(BadAllocVtable) + 2;
  LinkedThrow(exception, reinterpret_cast<const void*>(BadAllocType), nullptr);
}

}  // namespace

NewHandler CurrentNewHandler() {
  auto* get = LinkedGetNewHandler != nullptr
                  ? LinkedGetNewHandler
                  : FromLoadedRuntime<NewHandler()>("_ZSt15get_new_handlerv");
  return get != nullptr ? get() : nullptr;
}

void ThrowBadAlloc() {
  if (LinkedThrowBadAlloc != nullptr) LinkedThrowBadAlloc();
  ThrowFromLinkedParts();
  if (auto* throw_it = FromLoadedRuntime<void()>("_ZSt17__throw_bad_allocv")) throw_it();
}

bool RunCatchingAll(void (*work)(void* context), void* context) {
  if (LinkedBeginCatch == nullptr) return false;
  try {
    work(context);
    return true;
  } catch (...) {
    return false;
  }
}

}  // namespace safealloc
