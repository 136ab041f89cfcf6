// The frame of a stack that a person should look at first, and the lines that point to it.
#pragma once

#include <cstddef>
#include <string_view>

#include "debug/base/text_writer.h"
#include "debug/stacks/frame_format.h"

namespace safealloc {

// The number of the innermost frame in the program's own code, counting inlined ones. It passes
// over the C and C++ runtimes, system headers, and system libraries that have no source lines.
size_t OwnFrameOf(Stack stack, Symbolize symbolize);

// As WriteTextStack, with the source line under that frame if its file can be read.
void WriteStackWithSource(TextWriter& out, Stack stack, Symbolize symbolize);

// "SUMMARY: safealloc: KIND FILE:LINE in FUNCTION", less what is not known.
void WriteSummary(TextWriter& out, std::string_view kind, Stack stack, Symbolize symbolize);
// Its part after the kind.
void WriteSummaryPlace(TextWriter& out, const SourceFrame& frame);

// Less the frames below main, which every stack of the first thread repeats.
Stack WithoutStartUp(Stack stack, Symbolize symbolize);

}  // namespace safealloc
