#include "runtime/diagnostics/leak_check.h"

#include <algorithm>
#include <atomic>
#include <cerrno>
#include <cstdlib>

#include "allocator/blocks/exempt_blocks.h"
#include "debug/options/options.h"
#include "debug/output/log.h"
#include "debug/output/signal_requests.h"
#include "debug/report/report.h"
#include "debug/stacks/stack_store.h"
#include "debug/stacks/suppression_file.h"
#include "debug/stacks/symbolizer.h"
#include "inspect/leaks/leak_report.h"
#include "inspect/this_process/leak_own_scan.h"
#include "platform/memory/spare_stack.h"
#include "platform/threads/thread.h"
#include "runtime/base/process_heap.h"
#include "runtime/base/started.h"

namespace safealloc {
namespace {

enum class WhenClean : uint8_t { kSayNothing, kSaySo };

constinit std::atomic<uint32_t> scan_count = 0;
constinit std::atomic<bool> has_reported = false;

Stack StackOf(const Leak& leak) { return StackFrames(leak.first.allocation_stack); }

// The stacks that a pattern has matched. Symbols cannot be looked up during a scan.
class SuppressedStacks {
 public:
  bool Has(StackId stack) const { return std::ranges::binary_search(stacks_, stack); }

  // Moves the stacks of suppressed leaks here. Returns whether there were any.
  bool TakeFrom(MappedVector<Leak>& leaks) {
    const size_t count = leaks.size();
    for (const Leak& leak : leaks) ExpectStack(StackOf(leak));
    size_t kept = 0;
    for (const Leak& leak : leaks) {
      if (IsSuppressed(StackOf(leak))) {
        stacks_.Add(leak.first.allocation_stack);
      } else {
        leaks[kept++] = leak;
      }
    }
    leaks.Truncate(kept);
    std::ranges::sort(stacks_);
    return kept != count;
  }

 private:
  MappedVector<StackId> stacks_;
};

// What only a suppressed block leads to is no leak either, and that takes another scan.
OwnScanOutcome FindUnsuppressedLeaks(const CallerState& caller, FoundLeaks& found) {
  constexpr int kMaxScans = 4;
  SuppressedStacks suppressed;
  const auto is_exempt = [&](const HeapBlock& block) {
    return IsExempt(block.facts.address) || suppressed.Has(block.facts.allocation_stack);
  };
  for (int scans = 1;; ++scans) {
    const OwnScanOutcome outcome = FindOwnLeaks(heap, caller, is_exempt, found);
    if (outcome.failure != nullptr || !HasSuppressions() || !suppressed.TakeFrom(found.leaks) ||
        found.leaks.empty() || scans == kMaxScans) {
      return outcome;
    }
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
    for (const Leak& leak : found.leaks) WriteLeak(log, leak, StackOf(leak), style);
    WriteLeakSummary(log, {found.leaks.data(), found.leaks.size()}, style);
    if (!found.leaks.empty()) WriteDoubts(log, outcome, found);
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
    return kLeakCheckFailed;
  }
  size_t blocks = 0;
  for (const Leak& leak : found.leaks) blocks += leak.blocks;
  // A reader of the log takes the last check that it sees for the present state.
  const bool withdraws =
      has_reported.exchange(blocks != 0) && options().report_format == ReportFormat::kJson;
  if (blocks != 0 || withdraws || when_clean == WhenClean::kSaySo) ReportLeaks(outcome, found);
  return blocks;
}

// On a spare stack, so that the addresses of leaked blocks stay off the program's.
size_t CheckLeaks(CallerFrame frame, WhenClean when_clean) {
  const int saved_errno = errno;
  size_t blocks = 0;
  WithCallerState(frame, [&](const CallerState& caller) {
    RunOnSpareStack([&] { blocks = FindAndReport(caller, when_clean); });
  });
  errno = saved_errno;
  return blocks;
}

}  // namespace

void StartLeakChecksFromOptions() {
  if (!options().suppressions.empty()) LoadSuppressions(options().suppressions.c_str());
  if (options().leak_check) KeepStandardError();
  if (options().check_unreachable_on_signal) {
    AcceptSignalRequest({.signal = RequestSignal::kCheckLeaks,
                         .purpose = "check for unreachable memory",
                         .work = [] { CheckLeaks({}, WhenClean::kSaySo); }});
  }
}

void CheckLeaksAtExit() {
  if (!options().leak_check) return;
  const size_t blocks = CheckLeaks({.called_exit = true},
                                   options().verbose ? WhenClean::kSaySo : WhenClean::kSayNothing);
  if (blocks == 0 || blocks == kLeakCheckFailed || options().leak_exit_code == 0) return;
  // glibc lets a handler call exit: it runs the other handlers, and flushes the streams.
  exit(static_cast<int>(options().leak_exit_code));
}

size_t CheckLeaksFrom(const void* return_address) {
  return CheckLeaks({.return_address = return_address}, WhenClean::kSayNothing);
}

}  // namespace safealloc
