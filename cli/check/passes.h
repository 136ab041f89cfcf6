// Runs the command once or, for --thorough, once for each layout of the heap.
#pragma once

#include <set>
#include <string>
#include <vector>

#include "cli/check/check_command.h"
#include "cli/check/journal.h"
#include "cli/check/supervisor.h"

namespace safealloc {

struct Pass {
  std::string name;
  // The flags that give one program this pass's checks, and the variables that all started with.
  std::vector<std::string> flags;
  std::set<std::string> variables;
  CommandEnding ending;
  Journal journal;
  // The command failed only because its blocks were unaligned, which is no mistake of its own.
  bool is_skipped = false;
};

// The environment holds the user's settings already. `suppressions` is the text of a file.
std::vector<Pass> RunPasses(const CheckArguments& arguments, const std::string& suppressions,
                            Supervisor& supervisor);

}  // namespace safealloc
