#include "cli/options/options_command.h"

#include <iostream>
#include <string>

#include "cli/common/exit_status.h"
#include "debug/options/option_help.h"

namespace safealloc {

int PrintOptions(const OptionsArguments& arguments) {
  std::string text;
  TextWriter out = TextWriter::AppendingTo(text);
  if (arguments.markdown) {
    WriteOptionMarkdown(out);
  } else {
    WriteOptionHelp(out);
  }
  std::cout << text;
  return kExitSuccess;
}

}  // namespace safealloc
