// The one way to write a file that the user named.
//
// A relative name starts at the directory in which the process started, and %p stands for the pid.
// The process that was first given the name writes under exactly that name. A descendant, forked or
// exec'd, adds .PID unless the name holds its pid already. Nothing stays open between uses, so a
// program may close or reuse any descriptor.
//
//   OutputFile out({.stem = prefix, .with_pid = true, .suffix = ".txt"});
//   out << "text\n";
//   return out.Finish();
#pragma once

#include <string_view>

#include "debug/base/text_writer.h"
#include "platform/base/file.h"

namespace safealloc {

struct OutputName {
  std::string_view stem;
  bool with_pid = false;  // .PID follows the stem in every process.
  std::string_view suffix{};
  bool as_given =
      false;  // The program passed the stem to a call, so it means what it does to open.
};

// Writes the name as this process uses it.
void WriteOutputName(TextWriter& out, const OutputName& name);

File OpenOutput(const OutputName& name, File::Mode mode);

// Replaces the file's contents. The text of `name` must outlive it.
class OutputFile : public TextWriter {
 public:
  explicit OutputFile(const OutputName& name) : OutputFile(name, MapBuffer()) {}
  ~OutputFile();
  OutputFile(const OutputFile&) = delete;
  OutputFile& operator=(const OutputFile&) = delete;

  // Flushes. On failure it says so in the log and returns false.
  bool Finish();

 private:
  OutputFile(const OutputName& name, absl::Span<char> buffer);
  static absl::Span<char> MapBuffer();
  static int Write(void* file, std::string_view text);

  OutputName name_;
  char* mapped_buffer_;
  File file_;
};

// Called once, with the options: notes the pid, and the directory if `wants_directory`.
void RememberStartUp(bool wants_directory);

// Opens a file that the user named for reading, relative to the start-up directory.
File OpenInput(const char* path);
// The same file's path, for a caller that cannot use a descriptor.
void WriteInputPath(TextWriter& out, std::string_view path);

// Tells the programs that this process execs that the name is taken, through one environment
// variable. Call it only from a constructor.
void ClaimOutputName(std::string_view stem);

}  // namespace safealloc
