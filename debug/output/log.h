// Where the library's lines go: the file named by `log_file`, or else standard error.
//
//   Log() << "safealloc: " << words << '\n';
//
// A Log has the output to itself for as long as it lives, so whatever it writes stays together. One
// thread's Logs may nest, as in a signal handler. Do not make one with an allocator lock held, and
// do not call the program's code or abort while one lives. It is safe across fork.
#pragma once

#include <string_view>

#include "debug/base/text_writer.h"
#include "platform/base/file.h"

namespace safealloc {

class Log : public TextWriter {
 public:
  Log() : Log(TakeTurn()) {}
  ~Log();
  Log(const Log&) = delete;
  Log& operator=(const Log&) = delete;

  // True on a terminal, unless NO_COLOR or TERM=dumb says otherwise.
  static bool WantsColor();

 private:
  explicit Log(bool has_turn);
  static bool TakeTurn();
  static int Write(void* log, std::string_view text);

  const bool has_turn_;
  File file_;  // Opened at the first write, so that a silent run leaves no file.
};

// Call it at start-up when there is a `log_file`. Should that fail, the lines go to standard error
// only while it is the same file as now, and otherwise to the controlling terminal.
void RememberStandardError();

// For an option that always prints at exit, which is after many programs close standard error. It
// costs a descriptor. Without it, such lines go to the controlling terminal.
void KeepStandardError();

}  // namespace safealloc
