// A stack in each report format.
#pragma once

#include <cstdint>

#include "absl/functional/function_ref.h"
#include "absl/types/span.h"
#include "debug/base/text_writer.h"
#include "debug/stacks/symbolizer.h"

namespace safealloc {

using Stack = absl::Span<const uintptr_t>;
using FrameVisitor = absl::FunctionRef<void(const SourceFrame&)>;
// SymbolizeStack for this process, or its like for another.
using Symbolize = absl::FunctionRef<void(Stack, FrameVisitor)>;

// "0xPC in FUNCTION FILE:LINE". With no line it ends "(MODULE+0xOFFSET) (BuildId: HEX)", from which
// `safealloc symbolize` works.
void WriteTextFrame(TextWriter& out, const SourceFrame& frame);
// One indented, numbered line for each frame.
void WriteTextStack(TextWriter& out, Stack stack, Symbolize symbolize);

// Android's "#NN  pc" lines, each with its source lines under it. One with no function ends with
// its build ID, as in Android's crash logs.
void WriteAndroidFrame(TextWriter& out, uint64_t number,
                       absl::FunctionRef<void(FrameVisitor)> each);
void WriteAndroidStack(TextWriter& out, Stack stack, Symbolize symbolize);

// An object that leaves out what is not known, and an array of them.
void WriteJsonFrame(TextWriter& out, const SourceFrame& frame);
void WriteJsonStack(TextWriter& out, Stack stack, Symbolize symbolize);

}  // namespace safealloc
