// Finds the function, file and line of an address in an ELF file, with libdw.
//
// Debug information may be in the file, in a file that its .gnu_debuglink names, or under a debug
// directory by build ID. Nothing is fetched over the network. Files and answers are cached, so keep
// one Symbols for a whole run. Not thread-safe.
#pragma once

#include <cstdint>
#include <map>
#include <memory>
#include <optional>
#include <string>
#include <vector>

namespace safealloc {

// The kernel adds this to the path of a file that was removed or replaced while it was in use.
inline constexpr const char* kDeletedMark = " (deleted)";

struct ModuleName {
  std::string path;
  std::string build_id;  // In hexadecimal. When empty, the file at `path` is taken on trust.

  // NOLINTNEXTLINE(modernize-use-nullptr): it means the 0 in the comparisons that follow from this.
  auto operator<=>(const ModuleName&) const = default;
};

// What is not known is empty or zero.
struct SourceLocation {
  std::string function;  // Demangled.
  std::string symbol;    // The linker's name, if that differs.
  std::string file;
  int line = 0;
  bool inlined = false;          // Into the next location.
  uint64_t function_offset = 0;  // From the start of the function that is not inlined.
};

class Symbols {
 public:
  // `directories` are searched, before /usr/lib/debug, for modules that are missing or were
  // rebuilt and for debug files: by file name, and as .build-id/xx/yyyy.debug.
  explicit Symbols(std::vector<std::string> directories = {});
  ~Symbols();

  // The locations of the ELF address `offset`, innermost first; none when nothing is known. For a
  // return address, pass the address - 1 - the module's load bias.
  const std::vector<SourceLocation>& Lookup(const ModuleName& module, uint64_t offset);

  // The ELF address of the byte at `position` in the file. With it, a line of /proc/PID/maps
  // serves in place of a load bias: position = address - mapping's start + mapping's offset.
  std::optional<uint64_t> OffsetOfFilePosition(const ModuleName& module, uint64_t position);

  // One sentence for each module that could not be used: missing, not ELF, or another build.
  const std::vector<std::string>& problems() const { return problems_; }

 private:
  class File;

  File* Open(const ModuleName& module);

  std::vector<std::string> directories_;
  std::map<ModuleName, std::unique_ptr<File>> files_;
  std::vector<std::string> problems_;
};

}  // namespace safealloc
