// Changes what a loaded module's symbols stand for, by rewriting its symbol table in memory. That
// reaches every later look-up, whatever its scope: dlsym, dlvsym, lazy binding and the relocation
// of new modules. References that are already bound stay as they are.
//
// Each page of the table that is written becomes private to the process.
#pragma once

#include <string_view>

#include "absl/types/span.h"
#include "platform/process/exports.h"

namespace safealloc {

struct Redirection {
  std::string_view name;
  const void* function;
  SymbolVersion version = SymbolVersion::kDefault;
};

// Skips names that the module lacks. False, with nothing changed, when the table cannot be made
// writable. No other thread may be looking these names up.
bool RedirectSymbols(const Exports& module, absl::Span<const Redirection> redirections);

}  // namespace safealloc
