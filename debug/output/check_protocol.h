// What `safealloc check` and the processes under it share: a directory, which a variable names.
//
//   settings       fields that each end with a zero byte, in the order of CheckSettings
//   suppressions   optional, in UTF-8
//   journal        a JournalHeader and an area that processes map, then entries that they append
//
// An entry is one line: its JournalEntryType, then fields that each follow a tab. In a field, a
// backslash and three octal digits stand for a byte. A report is one field of JSON, as it is.
#pragma once

#include <atomic>
#include <cstddef>
#include <cstdint>
#include <string_view>

#include "platform/base/align.h"

namespace safealloc {

inline constexpr const char* kCheckVariable = "SAFEALLOC_CHECK";
// The same, where it was added with LD_PRELOAD to an environment that had neither. The process
// removes both, and so has the environment that its parent meant it to have.
inline constexpr const char* kHiddenCheckVariable = "SAFEALLOC_CHECK_HIDDEN";

inline constexpr const char* kCheckSettingsName = "settings";
inline constexpr const char* kCheckSuppressionsName = "suppressions";
inline constexpr const char* kCheckJournalName = "journal";

// A program may be linked with another release of the library, which must then stay out.
inline constexpr std::string_view kCheckProtocolVersion = "1";

struct CheckSettings {
  std::string_view version = kCheckProtocolVersion;
  std::string_view library;         // For LD_PRELOAD.
  std::string_view shell_prefix;    // Commands that restore the variables in a shell.
  std::string_view options;         // The process's own variables override these.
  std::string_view system_options;  // These override all others, in a system program.
};

inline constexpr size_t kMappedJournalBytes = 8 * kMiB;

struct JournalHeader {
  std::atomic<uint64_t> claimed_bytes;  // Of the area after the header. It may pass the end.
  std::atomic<uint64_t> process_count;  // Of those that have described themselves.
  std::atomic<uint64_t> suppressed_count;
  std::atomic<uint64_t> lost_count;  // Entries that could not be written.
};

enum class JournalEntryType : char {
  // The program's path. One of the first three opens each run of a program.
  kUserProgram = 'U',
  kSystemProgram = 'S',
  kExcludedProgram = 'E',  // By the option `program`.
  kLeaksChecked = 'L',     // The program has come through its leak check at exit.

  kExec = 'X',  // The working directory, and the program that is about to be run.
  // A number for the process, its program, its directory, the count of its arguments, those, and
  // its variables, all as at its start. It precedes the process's first report.
  kProcess = 'P',
  kReport = 'R',  // The process's number, and the report.
  kNote = 'N',    // The program, and a sentence on what was not checked in it.
};

}  // namespace safealloc
