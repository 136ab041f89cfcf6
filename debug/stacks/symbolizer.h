// Turns the frames of a stack into functions, files and lines, for reports.
//
// The work is done by the `safealloc` command installed beside the library, in a process that the
// program cannot notice. Answers are cached. Without the command, a frame has only its module,
// build ID and offset, from which `safealloc symbolize` finds the rest later.
//
// Nothing here allocates through malloc or changes errno. Any thread may call it, also from a
// signal handler.
#pragma once

#include <cstdint>
#include <string_view>

#include "absl/functional/function_ref.h"
#include "absl/types/span.h"

namespace safealloc {

// What is not known is empty or zero. The text lasts until the visitor returns.
struct SourceFrame {
  uintptr_t pc = 0;  // As the stack holds it.
  std::string_view module;
  std::string_view build_id;  // In hexadecimal.
  // The ELF address of a byte of the call itself, ready for addr2line: pc - 1 - load bias.
  uintptr_t offset = 0;
  std::string_view function;      // Demangled.
  std::string_view symbol;        // The linker's name, if that differs.
  uintptr_t function_offset = 0;  // From the start of the function that is not inlined.
  std::string_view file;
  uint32_t line = 0;
  bool inlined = false;  // Into the next frame, which has the same `pc`.
};

// Visits each frame of `stack` in order: first the functions inlined there, innermost first.
void SymbolizeStack(absl::Span<const uintptr_t> stack,
                    absl::FunctionRef<void(const SourceFrame&)> visit);

// Notes a stack that will be symbolized soon, so that one run of the command serves many stacks.
// Call it for every stack of a report, or of a list of leaks, before printing the first.
void ExpectStack(absl::Span<const uintptr_t> stack);

void ResetSymbolizerInChild();

}  // namespace safealloc
