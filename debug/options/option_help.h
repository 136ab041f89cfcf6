// Describes the option table, and the options in force.
#pragma once

#include "debug/base/text_writer.h"
#include "debug/options/options.h"

namespace safealloc {

void WriteOptionHelp(TextWriter& out);

// The reference in docs/options.md.
void WriteOptionMarkdown(TextWriter& out);

// " name=value" for each option that was set, apart from the level.
void WriteGivenOptions(TextWriter& out, const Options& options);

}  // namespace safealloc
