// `safealloc symbolize`: fills in the functions and lines of reports that were printed without.
#pragma once

#include <string>
#include <vector>

namespace safealloc {

struct SymbolizeArguments {
  std::vector<std::string> files;  // None, or "-", is standard input.
  std::vector<std::string> directories;
  bool lookup = false;        // Answer the library's questions: see debug/stacks/symbol_protocol.h.
  bool first_lookup = false;  // The same, for a library of the first release.
};

int SymbolizeReports(const SymbolizeArguments& arguments);

}  // namespace safealloc
