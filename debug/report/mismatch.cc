#include "debug/report/mismatch.h"

#include <algorithm>
#include <array>
#include <atomic>
#include <cstring>
#include <optional>
#include <string_view>

#include "debug/stacks/stack_store.h"
#include "platform/base/align.h"
#include "platform/base/mix_bits.h"
#include "platform/process/call_site.h"
#include "platform/process/exports.h"

namespace safealloc {
namespace {

// The call that an operator may have made on the program's behalf.
struct SuspectCall {
  bool allocates;
  Family family;
  uintptr_t return_address;  // Zero when it was not recorded.
};

// Call sites and modules that were found to excuse a call. A correct program can bring millions of
// these calls. An entry that outlives its module errs towards silence.
constinit std::array<std::atomic<uint64_t>, 1024> excuses{};

template <typename Examine>
bool Excuses(uintptr_t subject, const SuspectCall& call, Examine examine) {
  const uint64_t key =
      MixBits(subject << 3 | static_cast<uint64_t>(call.family) << 1 | (call.allocates ? 1 : 0)) |
      1;
  std::atomic<uint64_t>& entry = excuses[(key >> 1) % excuses.size()];
  if (entry.load(std::memory_order_relaxed) == key) return true;
  if (!examine()) return false;
  entry.store(key, std::memory_order_relaxed);
  return true;
}

bool IsNew(std::string_view name) { return name.starts_with("_Znwm") || name.starts_with("_Znam"); }

// The placement forms neither allocate nor release.
bool IsOperator(std::string_view name) {
  return (IsNew(name) || name.starts_with("_ZdlPv") || name.starts_with("_ZdaPv")) &&
         !name.ends_with("mPv") && !name.ends_with("PvS_");
}

bool IsCFunction(std::string_view name, bool allocates) {
  if (!allocates) return name == "free" || name.starts_with("free_") || name == "__libc_free";
  return name.ends_with("alloc") || name.ends_with("memalign");
}

bool DefinesOperators(const Exports& module) {
  static constexpr std::array kNames = {"_Znwm",
                                        "_Znam",
                                        "_ZnwmRKSt9nothrow_t",
                                        "_ZnamRKSt9nothrow_t",
                                        "_ZnwmSt11align_val_t",
                                        "_ZnamSt11align_val_t",
                                        "_ZdlPv",
                                        "_ZdaPv",
                                        "_ZdlPvm",
                                        "_ZdaPvm",
                                        "_ZdlPvSt11align_val_t",
                                        "_ZdaPvSt11align_val_t",
                                        "_ZdlPvmSt11align_val_t",
                                        "_ZdaPvmSt11align_val_t"};
  return std::ranges::any_of(kNames,
                             [&](auto name) { return module.SymbolNamed(name) != nullptr; });
}

// These let their operators be replaced, so only another module's reference can lead to them.
bool IsSharedRuntime(const LoadedImage& image) {
  static constexpr std::array kNames = {"libstdc++.so", "libc++.so", "libc++abi.so", "libgcc_s.so"};
  const char* slash = std::strrchr(image.path, '/');
  const std::string_view name = slash != nullptr ? slash + 1 : image.path;
  return std::ranges::any_of(kNames, [&](auto start) { return name.starts_with(start); });
}

bool IsInThisLibrary(uintptr_t address) {
  const std::optional<LoadedImage> image = ImageAt(address);
  return image.has_value() && image->IsThisLibrary();
}

bool MayUseOtherOperators(const LoadedImage& image, const SuspectCall& call) {
  if (image.IsThisLibrary() || image.IsLibc() || IsSharedRuntime(image)) return false;
  const Exports module(image);
  if (DefinesOperators(module)) return true;
  // Linking against a C++ runtime exports whichever operators an executable defines.
  const bool any_operator_counts = image.IsExecutable();
  bool imports_operator = false;
  bool imports_c_function = false;
  const bool is_bound_elsewhere = module.AnyImport([&](const Exports::Reference& reference) {
    imports_c_function |= IsCFunction(reference.name, call.allocates);
    if (!IsOperator(reference.name)) return false;
    imports_operator |= any_operator_counts || IsNew(reference.name) == call.allocates;
    return !image.Holds(*reference.word) && !IsInThisLibrary(*reference.word);
  });
  // An operator that is hidden or inlined leaves no trace, so such a module looks like one in C.
  return is_bound_elsewhere ||
         (call.family == Family::kMalloc && imports_c_function && !imports_operator);
}

bool AnyModuleMayUseOtherOperators(const SuspectCall& call) {
  bool found = false;
  const bool any_unloaded = ForEachImage(
      [&](const LoadedImage& image) { found = found || MayUseOtherOperators(image, call); });
  // A block can outlive the module that made it.
  return found || (any_unloaded && call.allocates);
}

bool MayComeFromOperator(const SuspectCall& call) {
  const std::optional<LoadedImage> image = ImageAt(call.return_address - 1);
  // The caller was unloaded, or is generated code.
  if (!image.has_value() && call.return_address != 0) return true;
  if (image.has_value() && !IsSharedRuntime(*image) &&
      IsInThisLibrary(CallTarget(*image, call.return_address))) {
    return Excuses(AddressOf(image->segments.data()), call,
                   [&] { return MayUseOtherOperators(*image, call); });
  }
  // After a tail call, the return address says nothing of who called us.
  return Excuses(0, call, [&] { return AnyModuleMayUseOtherOperators(call); });
}

}  // namespace

bool IsCertainMismatch(const BlockFacts& block, Call release) {
  if (release.function == Function::kRealloc) return true;
  SuspectCall call = {false, FamilyOf(release.function), AddressOf(release.caller)};
  // Each family is built on those before it.
  if (block.family < call.family) {
    const absl::Span<const uintptr_t> frames = StackFrames(block.allocation_stack);
    call = {true, block.family, frames.empty() ? 0 : frames.front()};
  }
  return !Excuses(call.return_address, call, [&] { return MayComeFromOperator(call); });
}

}  // namespace safealloc
