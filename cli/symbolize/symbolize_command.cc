#include "cli/symbolize/symbolize_command.h"

#include <iostream>
#include <iterator>

#include "cli/common/exit_status.h"
#include "cli/common/format.h"
#include "cli/common/line_reader.h"
#include "cli/symbolize/log_symbolizer.h"
#include "cli/symbols/symbols.h"
#include "debug/stacks/symbol_protocol.h"

namespace safealloc {
namespace {

void AnswerQuestions(Symbols& symbols, bool with_mangled_names) {
  const std::string questions(std::istreambuf_iterator<char>(std::cin), {});
  for (FieldReader reader(questions);;) {
    const ModuleName module{std::string(reader.Text()), std::string(reader.Text())};
    const uint64_t offset = reader.Number();
    if (reader.ran_out()) return;
    const std::vector<SourceLocation>& locations = symbols.Lookup(module, offset);
    std::cout << locations.size() << '\0';
    for (const SourceLocation& location : locations) {
      std::cout << location.function << '\0' << location.function_offset << '\0' << location.file
                << '\0' << location.line << '\0';
      if (with_mangled_names) std::cout << location.symbol << '\0';
    }
    // The library uses what has arrived when its patience ends.
    std::cout.flush();
  }
}

bool PrintProblems(const std::vector<std::string>& problems) {
  for (const std::string& problem : problems) PrintProblem(problem);
  return !problems.empty();
}

bool SymbolizeFile(const std::string& path, Symbols& symbols) {
  return !PrintProblems(ReadTextFile(path, [&symbols](LineReader& reader) {
    LogSymbolizer symbolizer(symbols);
    while (const std::optional<absl::string_view> line = reader.NextAsWritten()) {
      std::cout << symbolizer.Rewrite(*line);
    }
  }));
}

}  // namespace

int SymbolizeReports(const SymbolizeArguments& arguments) {
  Symbols symbols(arguments.directories);
  if (arguments.lookup || arguments.first_lookup) {
    AnswerQuestions(symbols, arguments.lookup);
    return kExitSuccess;
  }
  bool read_all = !arguments.files.empty() || SymbolizeFile("-", symbols);
  for (const std::string& path : arguments.files) read_all &= SymbolizeFile(path, symbols);
  PrintProblems(symbols.problems());
  return read_all ? kExitSuccess : kExitTrouble;
}

}  // namespace safealloc
