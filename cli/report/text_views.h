// Profiles and diagnostics as plain text.
#pragma once

#include <cstddef>
#include <ostream>
#include <string>
#include <vector>

#include "cli/report/diagnostic.h"
#include "cli/report/profile.h"

namespace safealloc {

// The `count` stacks with most bytes, and a line for the rest.
void PrintTopStacks(const Profile& profile, size_t count, std::ostream& out);

// Leaves out calls that hold less than `min_share` of the bytes.
void PrintCallTree(const Profile& profile, double min_share, std::ostream& out);

// "outer;inner BYTES" for each stack that holds bytes: the input of flame-graph tools.
void PrintFoldedStacks(const Profile& profile, std::ostream& out);

// One numbered, indented line for each frame.
void PrintFrames(const std::vector<Frame>& frames, std::ostream& out);

// The first few of Symbols::problems, on standard error.
void PrintSymbolProblems(const std::vector<std::string>& problems);

void PrintDiagnostics(const std::vector<Diagnostic>& diagnostics, std::ostream& out);

}  // namespace safealloc
