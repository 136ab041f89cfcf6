#include "runtime/checked_calls/checked_calls.h"

#include <optional>

#include "debug/options/options.h"
#include "debug/output/log.h"
#include "runtime/base/process_heap.h"
#include "runtime/calls/redirect.h"
#include "runtime/checked_calls/block_bounds.h"
#include "runtime/checked_calls/wrapper_list.h"

namespace safealloc {
namespace {

void SayUnavailable(std::string_view reason) {
  const Options& set = options();
  if (set.check_calls || set.check_uninitialised || set.verbose) {
    Log() << "safealloc: "
          << (set.check_uninitialised && !set.check_calls ? "check_uninitialised" : "check_calls")
          << " is not available " << reason << '\n';
  }
}

// The library's own writes to guards and freed blocks would share the program's references.
bool IsLinkedStatically() {
  const std::optional<LoadedImage> image = ImageAt(AddressOf(&heap));
  return !image.has_value() || image->IsExecutable();
}

}  // namespace

void StartCheckingCalls() {
  if (!ChecksCalls(options()) && !options().check_uninitialised) return;
  if (IsLinkedStatically()) return SayUnavailable("when the library is linked statically");
  const std::optional<Exports> libc = LibcThatWeReplace();
  if (!libc.has_value()) return SayUnavailable("where the library does not replace glibc's malloc");

  PrepareBlockBounds(heap);
  WrapperList wrappers(*libc);
  AddMemoryFunctions(wrappers);
  AddStringFunctions(wrappers);
  AddPrintFunctions(wrappers);
  AddStreamFunctions(wrappers);
  AddDescriptorFunctions(wrappers);
  AddPathFunctions(wrappers);
  if (!wrappers.Install()) SayUnavailable("where libc's symbol table cannot be changed");
}

}  // namespace safealloc
