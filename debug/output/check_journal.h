// This process's side of `safealloc check`: see check_protocol.h.
//
// The journal is mapped at start-up. So a report arrives even after the process has closed its
// descriptors, changed its user or its root, or entered a sandbox. Nothing here calls malloc or
// changes errno.
#pragma once

#include <cstddef>
#include <string_view>

#include "absl/functional/function_ref.h"
#include "debug/base/text_writer.h"
#include "debug/output/check_protocol.h"
#include "platform/base/file.h"

namespace safealloc {

// Call it once, before the options are read. It does nothing unless a variable names a running
// check.
void JoinCheck();

// Null when the process is not under a check. The other functions then do nothing.
const CheckSettings* JoinedCheck();
std::string_view CheckDirectory();
File OpenCheckFile(const char* name);

// Under a check, reports go to the log as well only if that is a file.
bool LogsReports();

// From the library's constructor.
void RemoveHiddenCheckVariables();

// For the types whose one field is the program's path.
void JournalProgram(JournalEntryType type);
// Safe in the child of a vfork.
void JournalExec(const char* program);
void JournalNote(std::string_view sentence);
void JournalSuppressed(size_t count);
// `write` gives one line of JSON. Call it while a Log lives.
void JournalReport(absl::FunctionRef<void(TextWriter&)> write);

}  // namespace safealloc
