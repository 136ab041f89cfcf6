#include "runtime/diagnostics/leak_check.h"

#include <atomic>
#include <cerrno>
#include <cstdio>
#include <cstdlib>

#include "allocator/blocks/exempt_blocks.h"
#include "debug/options/options.h"
#include "debug/output/check_journal.h"
#include "debug/output/log.h"
#include "debug/output/signal_requests.h"
#include "debug/report/report.h"
#include "debug/stacks/stack_store.h"
#include "debug/stacks/symbolizer.h"
#include "debug/suppressions/loaded_suppressions.h"
#include "inspect/leaks/leak_report.h"
#include "inspect/leaks/suppressed_leaks.h"
#include "inspect/this_process/leak_own_scan.h"
#include "platform/base/libc.h"
#include "platform/memory/spare_stack.h"
#include "platform/process/environment.h"
#include "platform/threads/thread.h"
#include "runtime/base/process_heap.h"
#include "runtime/base/started.h"
#include "runtime/diagnostics/lsan_settings.h"

namespace safealloc {
namespace {

enum class WhenClean : uint8_t { kSayNothing, kSaySo };

constinit std::atomic<uint32_t> scan_count = 0;
constinit std::atomic<bool> has_reported = false;
constinit std::atomic<bool> has_made_last_check = false;

Stack StackOf(const Leak& leak) { return StackFrames(leak.first.allocation_stack); }

OwnScanOutcome FindUnsuppressedLeaks(const CallerState& caller, FoundLeaks& found) {
  SuppressedLeaks suppressed;
  const auto is_exempt = [&](const HeapBlock& block) {
    return IsExempt(block.facts.address) || suppressed.Covers(block);
  };
  for (;;) {
    const OwnScanOutcome outcome = FindOwnLeaks(heap, caller, is_exempt, found);
    if (outcome.failure != nullptr || !HasSuppressions()) return outcome;
    for (const Leak& leak : found.leaks) ExpectStack(StackOf(leak));
    if (suppressed.NeedsRescanAfter(found.leaks, {StackFrames, SymbolizeStack, IsSuppressed}))
      continue;
    JournalSuppressed(suppressed.count());
    return outcome;
  }
}

void WriteDoubts(TextWriter& out, const OwnScanOutcome& outcome, const FoundLeaks& found) {
  if (outcome.running_thread != 0) {
    out << "safealloc: thread " << outcome.running_thread
        << " could not be stopped by ptrace or by a signal, so it may hold some of these blocks\n";
  }
  if (found.unread_bytes != 0) {
    out << "safealloc: " << Count{found.unread_bytes, "byte"}
        << " could not be read, and may point to some of these blocks\n";
  }
}

Error AsError(const Leak& leak) {
  return {.kind = ErrorKind::kLeak, .address = leak.first.address, .block = leak.first};
}

void JournalLeaks(absl::Span<const Leak> leaks, LeakReportStyle style) {
  style.format = ReportFormat::kJson;
  for (const Leak& leak : leaks) {
    JournalReport([&](TextWriter& out) { WriteLeak(out, leak, StackOf(leak), style); });
  }
  JournalReport([&](TextWriter& out) { WriteLeakSummary(out, leaks, style); });
}

void ReportLeaks(const OwnScanOutcome& outcome, const FoundLeaks& found) {
  LeakReportStyle style = {.format = options().report_format,
                           .symbolize = SymbolizeStack,
                           .process_id = CurrentProcessId(),
                           .level = options().level,
                           .color = Log::WantsColor(),
                           .scan = ++scan_count};
  for (const Leak& leak : found.leaks) ExpectStack(StackOf(leak));
  {
    Log log;
    const absl::Span<const Leak> leaks(found.leaks.data(), found.leaks.size());
    JournalLeaks(leaks, style);
    if (LogsReports()) {
      for (const Leak& leak : leaks) WriteLeak(log, leak, StackOf(leak), style);
      WriteLeakSummary(log, leaks, style);
    }
    if (!leaks.empty()) WriteDoubts(log, outcome, found);
  }
  style.color = false;
  for (const Leak& leak : found.leaks) {
    TellReportListener(AsError(leak),
                       [&](TextWriter& out) { WriteLeak(out, leak, StackOf(leak), style); });
  }
}

size_t FindAndReport(const CallerState& caller, WhenClean when_clean) {
  FoundLeaks found;
  const OwnScanOutcome outcome = FindUnsuppressedLeaks(caller, found);
  if (outcome.failure != nullptr) {
    Log() << "safealloc: the leak check did not run, since it cannot " << outcome.failure << ": "
          << ErrorText(outcome.error) << '\n';
    JournalNote("the leak check could not run");
    return kLeakCheckFailed;
  }
  size_t blocks = 0;
  for (const Leak& leak : found.leaks) blocks += leak.blocks;
  // A reader of the log takes the last check that it sees for the present state.
  const bool withdraws =
      has_reported.exchange(blocks != 0) &&
      (options().report_format == ReportFormat::kJson || JoinedCheck() != nullptr);
  if (blocks != 0 || withdraws || when_clean == WhenClean::kSaySo) ReportLeaks(outcome, found);
  return blocks;
}

// On a spare stack, so that the addresses of leaked blocks stay off the program's.
size_t CheckLeaks(CallerFrame frame, WhenClean when_clean) {
  const int saved_errno = errno;
  LoadLsanSettings();
  size_t blocks = 0;
  WithCallerState(frame, [&](const CallerState& caller) {
    RunOnSpareStack([&] { blocks = FindAndReport(caller, when_clean); });
  });
  errno = saved_errno;
  return blocks;
}

void MakeLastCheck(CallerFrame frame) {
  if (has_made_last_check.exchange(true) || LsanIsTurnedOff()) return;
  const size_t blocks =
      CheckLeaks(frame, options().verbose ? WhenClean::kSaySo : WhenClean::kSayNothing);
  int status = static_cast<int>(options().leak_exit_code);
  if (!options().given.leak_exit_code) status = LoadLsanSettings().exitcode.value_or(status);
  if (blocks == 0 || blocks == kLeakCheckFailed || status == 0) return;
  // glibc lets a handler call exit: it runs the other handlers, and flushes the streams.
  if (kIsGlibc || !frame.called_exit) exit(status);
  // musl would wait for ever, for the lock under which it runs destructors.
  fflush(nullptr);
  ExitProcess(status);
}

}  // namespace

void StartLeakChecksFromOptions() {
  RememberLsanVariable();
  if (options().leak_check) KeepStandardError();
  if (options().check_unreachable_on_signal) {
    AcceptSignalRequest({.signal = RequestSignal::kCheckLeaks,
                         .purpose = "check for unreachable memory",
                         .work = [] { CheckLeaks({}, WhenClean::kSaySo); }});
  }
}

void CheckLeaksAtExit() {
  if (options().leak_check && LoadLsanSettings().leak_check_at_exit)
    MakeLastCheck({.called_exit = true});
  JournalProgram(JournalEntryType::kLeaksChecked);
}

void CheckLeaksInPlaceOfExit(const void* return_address) {
  MakeLastCheck({.return_address = return_address});
}

size_t CheckLeaksFrom(const void* return_address) {
  return CheckLeaks({.return_address = return_address}, WhenClean::kSayNothing);
}

}  // namespace safealloc
