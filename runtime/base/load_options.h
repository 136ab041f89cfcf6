// Reads the options of this process at start-up, and says what is wrong with them.
#pragma once

#include <cstddef>

#include "debug/base/text_writer.h"
#include "debug/options/options.h"

namespace safealloc {

// Translates another allocator's settings, usually through SetOption of
// debug/options/option_parser.h. It names those that have no equivalent in `notes`, one line each,
// which `verbose` prints, and returns the number of bad ones. It is called more than once, and must
// not allocate.
using ForeignOptions = size_t (*)(Options& options, TextWriter& complaints, TextWriter& notes);

// Reads `foreign` and then the variables of ParseEnvironment. Prints complaints, `verbose` and
// `help`. Call it once, before other threads use options(); it works before libc has started.
void LoadOptions(ForeignOptions foreign = nullptr);

// Keeps the programs that this process execs from overwriting its files. Call it from the library's
// constructor, after LoadOptions.
void ClaimOutputFiles();

}  // namespace safealloc
