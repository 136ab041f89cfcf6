#include "runtime/base/load_options.h"

#include <algorithm>
#include <array>

#include "debug/base/system_files.h"
#include "debug/base/version.h"
#include "debug/options/option_help.h"
#include "debug/options/option_parser.h"
#include "debug/options/option_spec.h"
#include "debug/options/options.h"
#include "debug/output/check_journal.h"
#include "debug/output/log.h"
#include "debug/output/output_file.h"
#include "debug/stacks/symbol_command.h"
#include "platform/process/environment.h"
#include "platform/process/modules.h"

namespace safealloc {
namespace {

// Returns the number of bad options.
size_t ReadEnvironment(ForeignOptions foreign, Options& options, TextWriter& complaints,
                       TextWriter& notes) {
  size_t bad_count = foreign != nullptr ? foreign(options, complaints, notes) : 0;
  const CheckSettings* check = JoinedCheck();
  if (check != nullptr) bad_count += ParseOptions(check->options, options, complaints);
  bad_count += ParseEnvironment(options, complaints);
  if (check != nullptr && IsSystemProgram(ExecutablePath())) {
    bad_count += ParseOptions(check->system_options, options, complaints);
  }
  return bad_count;
}

bool AppliesToThisProgram(const Options& options) {
  std::string_view name = options.program.view();
  name.remove_prefix(name.rfind('/') + 1);
  return options.program.empty() || name == ProgramName();
}

bool AnyOptionIsGiven(const Options& options) {
  const absl::Span<const OptionSpec> specs = OptionSpecs();
  return std::any_of(specs.begin(), specs.end(), [&](const OptionSpec& spec) {
    return spec.name != nullptr && spec.IsGivenIn(options);
  });
}

void JournalThisProgram(const Options& options) {
  if (JoinedCheck() == nullptr) return;
  if (!AppliesToThisProgram(options)) return JournalProgram(JournalEntryType::kExcludedProgram);
  JournalProgram(IsSystemProgram(ExecutablePath()) ? JournalEntryType::kSystemProgram
                                                   : JournalEntryType::kUserProgram);
}

void PrintSettings(const Options& options) {
  Log log;
  log << "safealloc " << kVersion << ": level=" << LevelName(options.level);
  WriteGivenOptions(log, options);
  log << '\n';
}

}  // namespace

void LoadOptions(ForeignOptions foreign) {
  Options& loaded = internal::loaded_options;
  // The first reading is silent, because the options decide whether and where to speak.
  TextWriter nowhere({});
  const size_t bad_count = ReadEnvironment(foreign, loaded, nowhere, nowhere);
  JournalThisProgram(loaded);
  if (!AppliesToThisProgram(loaded)) {
    loaded = DefaultOptions();
    RememberStartUp(/*wants_directory=*/false);
    return;
  }
  RememberStartUp(/*wants_directory=*/AnyOptionIsGiven(loaded));
  if (!loaded.log_file.empty()) RememberStandardError();
  if (loaded.verbose) PrintSettings(loaded);
  if (!loaded.symbolizer.empty()) CheckNamedSymbolCommand();
  if (bad_count == 0 && !loaded.verbose && !loaded.help) return;

  // Whoever typed the options sees these, even with a log file.
  std::array<char, 256> buffer;
  TextWriter terminal(absl::MakeSpan(buffer), kStandardError);
  Log log;
  ReadEnvironment(foreign, loaded, terminal, loaded.verbose ? log : nowhere);
  if (loaded.help) WriteOptionHelp(terminal);
}

void ClaimOutputFiles() {
  if (!options().log_file.empty()) ClaimOutputName(options().log_file.view());
  if (options().record_allocs != 0) ClaimOutputName(options().record_allocs_file.view());
}

}  // namespace safealloc
