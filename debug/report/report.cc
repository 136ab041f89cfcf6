#include "debug/report/report.h"

#include <algorithm>
#include <atomic>
#include <cerrno>
#include <cstdlib>

#include "debug/options/options.h"
#include "debug/output/check_journal.h"
#include "debug/output/log.h"
#include "debug/report/error_words.h"
#include "debug/report/repeat_table.h"
#include "debug/report/report_format.h"
#include "debug/report/whereabouts.h"
#include "debug/stacks/stack_store.h"
#include "debug/stacks/symbolizer.h"
#include "debug/suppressions/loaded_suppressions.h"
#include "platform/memory/metadata_memory.h"
#include "platform/process/environment.h"
#include "platform/process/libc_heap.h"
#include "platform/threads/thread.h"
#include "platform/unwind/unwind.h"

namespace safealloc {
namespace {

constexpr size_t kListenerTextSize = 256 * kKiB;

// These are written only while a Log lives. The history is raw bytes until the first error, so that
// it takes no room in the library's file.
alignas(ErrorHistory) constinit std::array<std::byte, sizeof(ErrorHistory)> history_bytes{};
constinit RepeatTable repeats;
constinit RepeatTable suppressed_errors;

constinit std::atomic<ReportListener> report_listener = nullptr;
constinit ErrorCompleter error_completer = nullptr;
SAFEALLOC_THREAD_LOCAL bool in_listener = false;

ErrorHistory& history() { return *PointerTo<ErrorHistory>(AddressOf(history_bytes.data())); }

bool IsSuppressedError(const Error& error, Stack stack) {
  if (!HasSuppressions() || repeats.Has(error, stack)) return false;
  if (suppressed_errors.Has(error, stack)) return true;
  const Stack free_stack = StackFrames(error.block.free_stack);
  const Stack allocation_stack = StackFrames(error.block.allocation_stack);
  for (const Stack each : {stack, free_stack, allocation_stack}) ExpectStack(each);
  const NamedStack found(stack, SymbolizeStack);
  const NamedStack freed(free_stack, SymbolizeStack);
  const NamedStack allocated(allocation_stack, SymbolizeStack);
  if (!IsSuppressed({.kind = KindName(error.kind),
                     .call = CallName(error),
                     .family = FamilyName(error.block.family),
                     .was_noticed_later = error.changed_count != 0,
                     .stack = found.frames(),
                     .free_stack = freed.frames(),
                     .allocation_stack = allocated.frames()})) {
    return false;
  }
  suppressed_errors.Count(error, stack, 0);
  JournalSuppressed(1);
  return true;
}

// Returns the new record, or null for a repeat.
const ReportedError* Remember(const Error& error, Stack stack) {
  const uint32_t number = history().distinct_count + 1;
  if (const Repeat* repeat = repeats.Count(error, stack, number)) {
    ReportedError& first = history().records[ErrorHistory::IndexOf(repeat->number)];
    if (first.number == repeat->number) first.occurrences = repeat->occurrences;
    return nullptr;
  }
  history().distinct_count = number;
  ReportedError& record = history().records[ErrorHistory::IndexOf(number)];
  record.number = number;
  record.process_id = CurrentProcessId();
  record.thread_id = CurrentThreadId();
  record.level = options().level;
  record.occurrences = 1;
  record.error = error;
  record.frame_count = static_cast<uint8_t>(std::min(stack.size(), record.frames.size()));
  std::copy_n(stack.begin(), record.frame_count, record.frames.begin());
  return &record;
}

void WriteReport(TextWriter& out, const ReportedError& reported, ReportFormat format, bool color) {
  const bool is_foreign = reported.error.evidence == Evidence::kForeignPointer;
  std::array<char, 512> buffer;
  TextWriter whereabouts(absl::MakeSpan(buffer));
  if (is_foreign) DescribeWhereabouts(whereabouts, reported.error.address);
  const ReportView view = {
      .reported = reported,
      .allocation_stack = StackFrames(reported.error.block.allocation_stack),
      .free_stack = StackFrames(reported.error.block.free_stack),
      .neighbour_stack = StackFrames(reported.error.neighbour.allocation_stack),
      .symbolize = SymbolizeStack,
      .color = color,
      .android_has_tags =
          !options().verify_pointers || options().front_guard != 0 || options().rear_guard != 0,
      .libc_heap_in_use = is_foreign && LibcHeapIsInUse(),
      .whereabouts = whereabouts.text(),
  };
  for (const Stack stack :
       {reported.stack(), view.allocation_stack, view.free_stack, view.neighbour_stack}) {
    ExpectStack(stack);
  }
  switch (format) {
    case ReportFormat::kText:
      return WriteTextReport(out, view);
    case ReportFormat::kAndroid:
      return WriteAndroidReport(out, view);
    case ReportFormat::kJson:
      return WriteJsonReport(out, view);
    case ReportFormat::kEsp:
      return WriteEspReport(out, view);
  }
}

// The listener's own copy, as the history may move on while it runs.
struct ListenerCopy {
  ReportedError reported;
  std::array<char, kListenerTextSize> text;
};

void Notify(ReportListener listener, ListenerCopy& copy,
            absl::FunctionRef<void(TextWriter&)> write) {
  TextWriter text(absl::MakeSpan(copy.text));
  write(text);
  in_listener = true;
  listener(copy.reported, text.c_str());
  in_listener = false;
}

}  // namespace

bool PrintReport(const Error& found, Stack stack) {
  const int saved_errno = errno;
  Error error = found;
  if (error_completer != nullptr) error_completer(error);
  const ReportListener listener = in_listener ? nullptr : report_listener.load();
  ListenerCopy* copy = nullptr;
  {
    Log log;
    if (IsSuppressedError(error, stack)) return false;
    const ReportedError* reported = Remember(error, stack);
    if (reported == nullptr) return true;
    JournalReport([&](TextWriter& out) {
      WriteReport(out, *reported, ReportFormat::kJson, /*color=*/false);
    });
    if (LogsReports()) WriteReport(log, *reported, options().report_format, Log::WantsColor());
    if (listener != nullptr) copy = static_cast<ListenerCopy*>(MapMetadata(sizeof(ListenerCopy)));
    if (copy != nullptr) copy->reported = *reported;
  }
  if (copy != nullptr) {
    Notify(listener, *copy, [&](TextWriter& text) {
      WriteReport(text, copy->reported, options().report_format, /*color=*/false);
    });
    UnmapMetadata(copy);
  }
  errno = saved_errno;
  return true;
}

void ActOnError() {
  if (options().on_error == OnError::kAbort) abort();
  if (options().on_error == OnError::kExit) {
    ExitProcess(static_cast<int>(options().error_exit_code));
  }
}

void Report(const Error& error) {
  std::array<uintptr_t, ReportedError::kMaxFrames> frames;
  // With no caller, as at exit, the stack would hold only the library's own frames.
  const size_t count =
      error.call.caller != nullptr ? Unwind(error.call.caller, absl::MakeSpan(frames)) : 0;
  if (PrintReport(error, {frames.data(), count})) ActOnError();
}

void PrintRepeatCounts() {
  if (history().distinct_count == 0) return;
  Log log;
  for (const Repeat& repeat : repeats.errors()) {
    if (repeat.occurrences < 2) continue;
    JournalReport([&](TextWriter& out) { WriteJsonRepeat(out, repeat, CurrentProcessId()); });
    if (!LogsReports()) continue;
    if (options().report_format == ReportFormat::kJson) {
      WriteJsonRepeat(log, repeat, CurrentProcessId());
    } else {
      WriteTextRepeat(log, repeat);
    }
  }
}

void SetReportListener(ReportListener listener) { report_listener.store(listener); }

void TellReportListener(const Error& error, absl::FunctionRef<void(TextWriter&)> write) {
  const ReportListener listener = in_listener ? nullptr : report_listener.load();
  if (listener == nullptr) return;
  if (auto* copy = static_cast<ListenerCopy*>(MapMetadata(sizeof(ListenerCopy)))) {
    copy->reported.error = error;
    Notify(listener, *copy, write);
    UnmapMetadata(copy);
  }
}

void SetErrorCompleter(ErrorCompleter complete) { error_completer = complete; }

const ErrorHistory& GetErrorHistory() { return history(); }

void ResetReportsInChild() {
  ResetSymbolizerInChild();
  if (history().distinct_count == 0) return;
  history_bytes.fill(std::byte{0});
  repeats.Clear();
}

}  // namespace safealloc
