#include "debug/report/fault_report.h"

#include <array>

#include "debug/options/options.h"
#include "debug/report/report.h"
#include "platform/base/blocked_signals.h"
#include "platform/memory/spare_stack.h"
#include "platform/unwind/unwind.h"

namespace safealloc {
namespace {

// An offset changes the low bytes, and aarch64 may drop the top one.
bool IsMadeOf(uintptr_t pointer, const Fill& fill) {
  constexpr uintptr_t kComparedBytes = 0x00ffffff'ff000000;
  const uintptr_t pattern = fill.byte * uintptr_t{0x01010101'01010101};
  return fill.limit != 0 && ((pointer ^ pattern) & kComparedBytes) == 0;
}

}  // namespace

Verdict ReportFault(const Fault& fault, absl::FunctionRef<Error()> describe) {
  bool is_reported = true;
  RunOnSpareStack([&] {
    const BlockedSignals blocked;
    std::array<uintptr_t, ReportedError::kMaxFrames> frames;  // NOLINT(*-member-init)
    const size_t count = UnwindFromSignal(fault.context, absl::MakeSpan(frames));
    is_reported = PrintReport(describe(), {frames.data(), count});
  });
  if (!is_reported) return Verdict::kResume;
  if (options().on_error == OnError::kAbort) return Verdict::kFatal;
  ActOnError();
  return Verdict::kResume;
}

void ExplainFillCrash(const Fault& fault, const Checks& checks) {
  for (const uintptr_t pointer : fault.DecodeOperand().pointers) {
    const bool freed = IsMadeOf(pointer, checks.free_fill);
    if (!freed && !IsMadeOf(pointer, checks.allocation_fill)) continue;
    ReportFault(fault, [&] {
      return Error{.kind = freed ? ErrorKind::kUseAfterFree : ErrorKind::kUninitialisedUse,
                   .evidence = Evidence::kFillPointer,
                   .address = pointer,
                   .value = freed ? checks.free_fill.byte : checks.allocation_fill.byte};
    });
    return;
  }
}

}  // namespace safealloc
