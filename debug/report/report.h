// Reports an error found in this process. Nothing here allocates or changes errno.
// Call it with no lock held.
#pragma once

#include <cstdint>
#include <string_view>

#include "absl/functional/function_ref.h"
#include "absl/types/span.h"
#include "debug/base/error.h"
#include "debug/base/text_writer.h"
#include "debug/report/reported_error.h"

namespace safealloc {

// Adds the thread and the stack from `error.call.caller`, prints the report, and acts on
// `on_error`: it returns only for `continue`, and for an error that is suppressed.
void Report(const Error& error);

// The two halves of Report, for a caller with a stack or an ending of its own. PrintReport only
// counts an error that it has printed before. It returns false for one that is suppressed.
bool PrintReport(const Error& found, absl::Span<const uintptr_t> stack);
void ActOnError();

// Says how often each repeated error occurred. Called at exit, after the last check.
void PrintRepeatCounts();

// Gets each report after it is printed, with no lock held. `text` is terminated.
using ReportListener = void (*)(const ReportedError& reported, std::string_view text);
void SetReportListener(ReportListener listener);
// For a report that was printed elsewhere. `write` gives its text.
void TellReportListener(const Error& error, absl::FunctionRef<void(TextWriter&)> write);

// Gets each error before it is printed, to add what the heap knows of its cause. Set at start-up.
using ErrorCompleter = void (*)(Error& error);
void SetErrorCompleter(ErrorCompleter complete);

const ErrorHistory& GetErrorHistory();

// A forked child starts with no errors of its own.
void ResetReportsInChild();

}  // namespace safealloc
