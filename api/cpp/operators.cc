// The twenty replaceable operators. A program may define some of them itself, and the standard then
// has the others call those: nothrow and sized forms the plain ones, and array forms the single.
// Being weak keeps the compiler from binding those calls to our own definitions.

#include <new>

#include "api/export.h"
#include "runtime/base/replaced_operators.h"
#include "runtime/base/started.h"
#include "runtime/calls/new.h"
#include "runtime/calls/programs_malloc.h"
#include "runtime/cxx/cxx_runtime.h"

using safealloc::FreeOrForward;
using safealloc::Function;
using safealloc::New;
using safealloc::NothrowNew;
using std::align_val_t;
using std::nothrow_t;

namespace {

constexpr auto kOperator = safealloc::NewSource::kProgramsMalloc;

// True until start-up knows better.
constinit bool may_be_replaced = true;

size_t Bytes(align_val_t alignment) { return static_cast<size_t>(alignment); }

template <typename Attempt>
[[gnu::cold, gnu::noinline]] void* OrNull(Attempt attempt) {
  if (!safealloc::CanCatch()) return attempt();
  void* block = nullptr;
  auto work = [&] { block = attempt(); };
  safealloc::RunCatchingAll([](void* context) { (*static_cast<decltype(work)*>(context))(); },
                            &work);
  return block;
}

// The very first allocation starts the library, and must already be of the right family.
[[gnu::cold, gnu::noinline]] void* NewArrayOrForward(size_t size, safealloc::Call call) {
  safealloc::EnsureStarted();
  if (may_be_replaced) return operator new(size);
  return NewOrThrow(size, call, safealloc::kMinAlignment, kOperator);
}

bool IsReplaced() {
  safealloc::EnsureStarted();
  return may_be_replaced;
}

}  // namespace

[[gnu::weak]] SAFEALLOC_HOT_EXPORT void* operator new(size_t size) {
  return New<kOperator>(size, Function::kNew);
}

[[gnu::weak]] SAFEALLOC_EXPORT void* operator new(size_t size, align_val_t alignment) {
  return New<kOperator>(size, Function::kNew, Bytes(alignment));
}

[[gnu::weak]] SAFEALLOC_HOT_EXPORT void* operator new[](size_t size) {
  if (may_be_replaced) [[unlikely]] {
    return NewArrayOrForward(size, safealloc::ThisCall(Function::kNewArray));
  }
  return New<kOperator>(size, Function::kNewArray);
}

[[gnu::weak]] SAFEALLOC_EXPORT void* operator new[](size_t size, align_val_t alignment) {
  if (IsReplaced()) return operator new(size, alignment);
  return New<kOperator>(size, Function::kNewArray, Bytes(alignment));
}

[[gnu::weak]] SAFEALLOC_EXPORT void* operator new(size_t size, const nothrow_t& /*tag*/) noexcept {
  if (IsReplaced()) return OrNull([=] { return operator new(size); });
  return NothrowNew<kOperator>(size, Function::kNew);
}

[[gnu::weak]] SAFEALLOC_EXPORT void* operator new(size_t size, align_val_t alignment,
                                                  const nothrow_t& /*tag*/) noexcept {
  if (IsReplaced()) return OrNull([=] { return operator new(size, alignment); });
  return NothrowNew<kOperator>(size, Function::kNew, Bytes(alignment));
}

[[gnu::weak]] SAFEALLOC_EXPORT void* operator new[](size_t size,
                                                    const nothrow_t& /*tag*/) noexcept {
  if (IsReplaced()) return OrNull([=] { return operator new[](size); });
  return NothrowNew<kOperator>(size, Function::kNewArray);
}

[[gnu::weak]] SAFEALLOC_EXPORT void* operator new[](size_t size, align_val_t alignment,
                                                    const nothrow_t& /*tag*/) noexcept {
  if (IsReplaced()) return OrNull([=] { return operator new[](size, alignment); });
  return NothrowNew<kOperator>(size, Function::kNewArray, Bytes(alignment));
}

[[gnu::weak]] SAFEALLOC_HOT_EXPORT void operator delete(void* block) noexcept {
  FreeOrForward(block, Function::kDelete);
}

[[gnu::weak]] SAFEALLOC_EXPORT void operator delete(void* block,
                                                    align_val_t /*alignment*/) noexcept {
  FreeOrForward(block, Function::kDelete);
}

[[gnu::weak]] SAFEALLOC_HOT_EXPORT void operator delete(void* block, size_t size) noexcept {
  if (may_be_replaced) [[unlikely]]
    return operator delete(block);
  FreeOrForward(block, Function::kDelete, size);
}

[[gnu::weak]] SAFEALLOC_EXPORT void operator delete(void* block, size_t size,
                                                    align_val_t alignment) noexcept {
  if (may_be_replaced) [[unlikely]]
    return operator delete(block, alignment);
  FreeOrForward(block, Function::kDelete, size);
}

[[gnu::weak]] SAFEALLOC_EXPORT void operator delete(void* block,
                                                    const nothrow_t& /*tag*/) noexcept {
  operator delete(block);
}

[[gnu::weak]] SAFEALLOC_EXPORT void operator delete(void* block, align_val_t alignment,
                                                    const nothrow_t& /*tag*/) noexcept {
  operator delete(block, alignment);
}

[[gnu::weak]] SAFEALLOC_HOT_EXPORT void operator delete[](void* block) noexcept {
  if (may_be_replaced) [[unlikely]]
    return operator delete(block);
  FreeOrForward(block, Function::kDeleteArray);
}

[[gnu::weak]] SAFEALLOC_EXPORT void operator delete[](void* block, align_val_t alignment) noexcept {
  if (may_be_replaced) [[unlikely]]
    return operator delete(block, alignment);
  FreeOrForward(block, Function::kDeleteArray);
}

[[gnu::weak]] SAFEALLOC_EXPORT void operator delete[](void* block, size_t size) noexcept {
  if (may_be_replaced) [[unlikely]]
    return operator delete[](block);
  FreeOrForward(block, Function::kDeleteArray, size);
}

[[gnu::weak]] SAFEALLOC_EXPORT void operator delete[](void* block, size_t size,
                                                      align_val_t alignment) noexcept {
  if (may_be_replaced) [[unlikely]]
    return operator delete[](block, alignment);
  FreeOrForward(block, Function::kDeleteArray, size);
}

[[gnu::weak]] SAFEALLOC_EXPORT void operator delete[](void* block,
                                                      const nothrow_t& /*tag*/) noexcept {
  operator delete[](block);
}

[[gnu::weak]] SAFEALLOC_EXPORT void operator delete[](void* block, align_val_t alignment,
                                                      const nothrow_t& /*tag*/) noexcept {
  operator delete[](block, alignment);
}

// Names for our own definitions, which the linker cannot redirect.
#define SAFEALLOC_OWN_OPERATOR(Name, symbol)                                     \
  asm(".globl Own" #Name "\n.hidden Own" #Name "\n.set Own" #Name ", " #symbol); \
  extern "C" [[gnu::visibility("hidden")]] void Own##Name()

SAFEALLOC_OWN_OPERATOR(New, _Znwm);
SAFEALLOC_OWN_OPERATOR(NewArray, _Znam);
SAFEALLOC_OWN_OPERATOR(AlignedNew, _ZnwmSt11align_val_t);
SAFEALLOC_OWN_OPERATOR(AlignedNewArray, _ZnamSt11align_val_t);
SAFEALLOC_OWN_OPERATOR(Delete, _ZdlPv);
SAFEALLOC_OWN_OPERATOR(DeleteArray, _ZdaPv);
SAFEALLOC_OWN_OPERATOR(AlignedDelete, _ZdlPvSt11align_val_t);
SAFEALLOC_OWN_OPERATOR(AlignedDeleteArray, _ZdaPvSt11align_val_t);

namespace {

template <typename Signature>
bool Differ(Signature* chosen, void (*own)()) {
  // Through volatile, or the compiler would take two names for two functions.
  const volatile auto address = reinterpret_cast<uintptr_t>(chosen);
  return address != reinterpret_cast<uintptr_t>(own);
}

}  // namespace

bool safealloc::DetectReplacedOperators() {
  may_be_replaced = Differ<void*(size_t)>(operator new, OwnNew) ||
                    Differ<void*(size_t)>(operator new[], OwnNewArray) ||
                    Differ<void*(size_t, align_val_t)>(operator new, OwnAlignedNew) ||
                    Differ<void*(size_t, align_val_t)>(operator new[], OwnAlignedNewArray) ||
                    Differ<void(void*)>(operator delete, OwnDelete) ||
                    Differ<void(void*)>(operator delete[], OwnDeleteArray) ||
                    Differ<void(void*, align_val_t)>(operator delete, OwnAlignedDelete) ||
                    Differ<void(void*, align_val_t)>(operator delete[], OwnAlignedDeleteArray);
  return may_be_replaced;
}
