#include "runtime/calls/programs_malloc.h"

#include <cstdlib>
#include <string_view>

#include "platform/process/exports.h"
#include "runtime/base/process_heap.h"
#include "runtime/base/started.h"

namespace safealloc {
namespace {

// The link binds these names to our own definitions.
constexpr ProgramsMalloc kOurs = {malloc, realloc, aligned_alloc, free};

constinit ProgramsMalloc chosen = kOurs;

// The first module to define a function wins.
template <typename Function>
void Choose(Function* ProgramsMalloc::*member, const Exports& module, std::string_view name) {
  if (chosen.*member != kOurs.*member) return;
  if (auto* function = module.Find<Function>(name)) {
    chosen.*member = function;
    heap.fast_paths.Set(SlowPathReason::kOwnMalloc, true);
  }
}

}  // namespace

void FindProgramsMalloc() {
  bool is_ahead = true;
  ForEachImageUnlocked([&](const LoadedImage& image) {
    is_ahead = is_ahead && !image.IsThisLibrary() && !image.IsLibc();
    if (!is_ahead) return;
    const Exports module(image);
    Choose(&ProgramsMalloc::malloc, module, "malloc");
    Choose(&ProgramsMalloc::realloc, module, "realloc");
    Choose(&ProgramsMalloc::aligned_alloc, module, "aligned_alloc");
    Choose(&ProgramsMalloc::free, module, "free");
  });
}

const ProgramsMalloc& programs_malloc() { return chosen; }

void FreeOrForwardSlowly(void* block, Call call, size_t claimed_size) {
  EnsureStarted();
  if (HasOwnMalloc()) return chosen.free(block);
  FreeSlowly(block, call, claimed_size);
}

}  // namespace safealloc
