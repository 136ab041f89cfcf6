// `safealloc inspect`: checks and describes the heap of a core file or of a running process.
#pragma once

#include <string>
#include <vector>

namespace safealloc {

struct InspectArguments {
  std::string core;
  int process_id = 0;
  int debugger_memory = -1;  // See CopyDebuggedProcess. The threads come on standard input.
  std::vector<std::string> addresses;
  bool blocks = false;
  bool leaks = false;
  bool brief = false;
  bool json = false;
  std::string dump_path;
  std::string html_path;
  std::vector<std::string> symbol_directories;
  std::vector<std::string> suppression_paths;
};

int InspectCommand(const InspectArguments& arguments);

}  // namespace safealloc
