// Whether one pattern of a suppression matches one name or one frame.
#pragma once

#include <string_view>

#include "debug/stacks/symbolizer.h"

namespace safealloc {

// LeakSanitizer's: it matches any part of a name. `*` stands for any text, a leading `^` for the
// name's start and a trailing `$` for its end. Nothing matches an empty name.
bool SanitizerPatternMatches(std::string_view pattern, std::string_view name);

// Valgrind's: it matches the whole name. `*` stands for any text, and `?` for one character.
bool GlobMatches(std::string_view pattern, std::string_view name);

// What follows Valgrind's `fun:`, `obj:` and `src:`. Each allows for the ways in which Valgrind
// names the same frame differently.
bool FunctionMatches(std::string_view pattern, const SourceFrame& frame);
bool ModuleMatches(std::string_view pattern, const SourceFrame& frame);
bool SourceMatches(std::string_view pattern, const SourceFrame& frame);

// Without a symbol version, or the mark of a compiler-made copy such as ".isra.0".
std::string_view WithoutSymbolSuffix(std::string_view symbol);

}  // namespace safealloc
