#include "runtime/calls/new.h"

#include <bit>
#include <cstdlib>

#include "debug/output/log.h"
#include "runtime/base/started.h"
#include "runtime/calls/programs_malloc.h"
#include "runtime/cxx/cxx_runtime.h"

namespace safealloc {
namespace {

Request RequestFor(size_t size, Call call, size_t alignment) {
  // An alignment that is no power of two becomes one that cannot be had.
  return {.size = size,
          .alignment = std::has_single_bit(alignment) ? std::max(alignment, kMinAlignment)
                                                      : SIZE_MAX / 2 + 1,
          .call = call};
}

// With the arguments that libstdc++ passes.
void* FromProgramsMalloc(size_t size, size_t alignment) {
  size = std::max<size_t>(size, 1);
  if (alignment == kMinAlignment) return programs_malloc().malloc(size);
  const size_t rounded = AlignUp(size, alignment);
  return rounded >= size ? programs_malloc().aligned_alloc(alignment, rounded) : nullptr;
}

void* Attempt(const Request& request, NewSource source) {
  EnsureStarted();
  if (HasOwnMalloc() && source == NewSource::kProgramsMalloc) [[unlikely]] {
    return FromProgramsMalloc(request.size, request.alignment);
  }
  return AllocateSlowly(request);
}

}  // namespace

void* NewOrThrow(size_t size, Call call, size_t alignment, NewSource source) {
  while (true) {
    if (void* block = Attempt(RequestFor(size, call, alignment), source)) return block;
    const NewHandler handler = CurrentNewHandler(call.caller);
    if (handler == nullptr) break;
    handler();
  }
  ThrowBadAlloc(call.caller);
  Log() << "safealloc: operator new could not get " << Count{size, "byte"}
        << ", and found no C++ runtime to throw std::bad_alloc with\n";
  std::abort();
}

void* NewOrNull(size_t size, Call call, size_t alignment, NewSource source) {
  while (true) {
    if (void* block = Attempt(RequestFor(size, call, alignment), source)) return block;
    NewHandler handler = CurrentNewHandler(call.caller);
    if (handler == nullptr) return nullptr;
    if (!CanCatch()) {
      const bool is_array = call.function == Function::kNewArray;
      if (const auto block = NothrowNewOfPlugin(size, alignment, is_array, call.caller)) {
        return *block;
      }
      handler();
      continue;
    }
    const auto run = [](void* context) { (*static_cast<NewHandler*>(context))(); };
    if (!RunCatchingAll(run, &handler)) return nullptr;
  }
}

}  // namespace safealloc
