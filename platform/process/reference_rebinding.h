// Changes references that the loader has already bound. These functions are for start-up: no other
// thread may be loading a module or using the references.
#pragma once

#include <cstdint>
#include <optional>
#include <string_view>

#include "absl/functional/function_ref.h"
#include "absl/types/span.h"
#include "platform/process/exports.h"
#include "platform/process/symbol_redirection.h"

namespace safealloc {

// Gives each of the module's imports the value that `target` has for it, if any. False when one
// could not be written.
bool RebindImports(const Exports& module,
                   absl::FunctionRef<std::optional<uintptr_t>(const Exports::Reference&)> target);

// RedirectSymbols, and the same for each reference that is bound to one of those symbols, in code
// or in data. One that is bound to another module's function of that name stays. This library's own
// references are bound to what the symbols stood for until now, so it never meets a replacement.
bool RedirectEverywhere(const Exports& module, absl::Span<const Redirection> redirections);

// Makes each weak reference to a function of this library whose name starts with `prefix` null, as
// it would be without the library.
void UnbindWeakReferences(std::string_view prefix);

}  // namespace safealloc
