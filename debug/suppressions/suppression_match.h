// Whether suppressions apply to a report. This reads only its arguments, so the library and the
// command judge alike.
#pragma once

#include <string_view>

#include "absl/types/span.h"
#include "debug/stacks/frame_format.h"
#include "debug/suppressions/suppression_parser.h"
#include "platform/memory/mapped_vector.h"

namespace safealloc {

using SourceFrames = absl::Span<const SourceFrame>;
using Suppressions = absl::Span<const Suppression>;

// What a suppression can ask about a report. The words are those of its JSON form.
struct ReportFacts {
  std::string_view kind;
  std::string_view call;    // In which the error was found. Empty at a fault or at exit.
  std::string_view family;  // Of the block. Empty when it is not known.
  bool is_indirect_leak = false;
  // Changed bytes gave the error away, so `stack` does not show the code that made it.
  bool was_noticed_later = false;
  SourceFrames stack;
  SourceFrames free_stack;
  SourceFrames allocation_stack;

  // The stack that is the same each time the mistake is made.
  SourceFrames identifying_stack() const {
    const bool by_origin = stack.empty() || (was_noticed_later && !allocation_stack.empty());
    return by_origin ? allocation_stack : stack;
  }
};

// Whether it is the library's wrapper of a call into libc, which only some runs have in their
// stacks.
inline bool IsWrapperModule(std::string_view module) {
  return module.find("/libsafealloc.so") != std::string_view::npos;
}

bool AnyMatches(Suppressions suppressions, const ReportFacts& report);

// The frames of a stack, kept for ReportFacts. They have no build IDs.
class NamedStack {
 public:
  NamedStack(Stack stack, Symbolize symbolize);
  SourceFrames frames() const { return {frames_.data(), frames_.size()}; }

 private:
  MappedVector<SourceFrame> frames_;
};

}  // namespace safealloc
