#include "debug/suppressions/suppression_match.h"

#include <algorithm>
#include <array>
#include <utility>

#include "debug/suppressions/name_patterns.h"
#include "debug/suppressions/text_lines.h"

namespace safealloc {
namespace {

using Type = FramePattern::Type;

constexpr size_t kMaxFrames = 1024;

// Valgrind's stacks start with the function that it replaces, and the library's with the caller.
// These are the names that the missing frame may have.
constexpr auto kReplacedFunctions = std::to_array<std::pair<std::string_view, std::string_view>>({
    {"malloc", "malloc calloc realloc reallocarray memalign posix_memalign aligned_alloc valloc"},
    {"new",
     "_Znwm _Znwj _ZnwmRKSt9nothrow_t _ZnwmSt11align_val_t _ZnwmSt11align_val_tRKSt9nothrow_t"},
    {"new[]",
     "_Znam _Znaj _ZnamRKSt9nothrow_t _ZnamSt11align_val_t _ZnamSt11align_val_tRKSt9nothrow_t"},
    {"delete", "_ZdlPv _ZdlPvm _ZdlPvRKSt9nothrow_t _ZdlPvSt11align_val_t _ZdlPvmSt11align_val_t"},
    {"delete[]",
     "_ZdaPv _ZdaPvm _ZdaPvRKSt9nothrow_t _ZdaPvSt11align_val_t _ZdaPvmSt11align_val_t"},
    {"memcpy", "memcpy memmove"},
});
constexpr std::string_view kWritingFunctions =
    "memcpy memmove mempcpy memset stpcpy stpncpy strcat strcpy strncat strncpy wcscpy";
constexpr SourceFrame kReplacementFrame = {
    .module = "/usr/libexec/valgrind/vgpreload_memcheck-amd64-linux.so"};

template <typename Predicate>
bool AnyWord(std::string_view words, Predicate matches) {
  for (; !words.empty(); words = After(words, words.find(' '))) {
    if (matches(Before(words, words.find(' ')))) return true;
  }
  return false;
}

std::string_view ReplacedNames(std::string_view function) {
  for (const auto& [name, names] : kReplacedFunctions) {
    if (name == function) return names;
  }
  return function;
}

bool MatchesReplaced(const FramePattern& pattern, std::string_view names) {
  if (pattern.type == Type::kSource) return pattern.text.starts_with("vg_replace_");
  if (pattern.type == Type::kModule) {
    return pattern.text.find("vgpreload") != std::string_view::npos ||
           ModuleMatches(pattern.text, kReplacementFrame);
  }
  const std::string_view text = WithoutSymbolSuffix(pattern.text);
  return AnyWord(names, [&](std::string_view name) {
    return FunctionMatches(text, {.module = "/libc.so", .function = name});
  });
}

bool MatchesFrame(const FramePattern& pattern, const SourceFrame& frame) {
  if (pattern.type == Type::kFunction) return FunctionMatches(pattern.text, frame);
  if (pattern.type == Type::kModule) return ModuleMatches(pattern.text, frame);
  return SourceMatches(pattern.text, frame);
}

// Follows every way in which an entry's lines can account for the innermost frames of a stack. An
// entry need not name inlined frames, which come and go with the compiler's flags.
class StackMatcher {
 public:
  // `replaced` has the names of a frame that precedes `frames`. The entry may leave it out if
  // `may_skip_replaced`.
  StackMatcher(SourceFrames frames, std::string_view replaced, bool may_skip_replaced)
      : frames_(frames.subspan(0, kMaxFrames)), replaced_(replaced) {
    reached_[0] = may_skip_replaced;
  }

  bool Matches(std::string_view lines) {
    while (!lines.empty()) {
      const std::string_view line = TakeLine(lines);
      if (!line.empty() && !Step(FramePattern::Parse(line))) return false;
    }
    return true;
  }

 private:
  // The outermost frame of a wrapper takes the place of a function of libc.
  bool StandsForWrappedCall(size_t index) const {
    return IsWrapperModule(frames_[index].module) && index + 1 < frames_.size() &&
           !IsWrapperModule(frames_[index + 1].module);
  }

  // Returns whether any way is left.
  bool Step(const FramePattern& pattern) {
    if (pattern.type == Type::kAnyFrames) {
      bool any = !replaced_.empty();
      for (size_t i = 0; i <= frames_.size(); ++i) reached_[i] = any = any || reached_[i];
      return any;
    }
    bool matched = !replaced_.empty() && MatchesReplaced(pattern, replaced_);
    // Valgrind's realloc calls its malloc, and its posix_memalign calls its memalign.
    if (!matched || (pattern.text != "malloc" && pattern.text != "memalign")) replaced_ = {};
    bool any = matched;
    bool skips_inlined = false;
    for (size_t i = 0; i < frames_.size(); ++i) {
      const bool is_next = std::exchange(reached_[i], matched) || skips_inlined;
      matched = is_next && (MatchesFrame(pattern, frames_[i]) || StandsForWrappedCall(i));
      skips_inlined = is_next && (frames_[i].inlined || IsWrapperModule(frames_[i].module));
      any = any || matched;
    }
    reached_[frames_.size()] = matched;
    return any;
  }

  SourceFrames frames_;
  std::string_view replaced_;  // Empty once that frame is behind.
  // Whether the lines so far can stand for exactly this many frames.
  std::array<bool, kMaxFrames + 1> reached_{};
};

bool MatchesAnyName(std::string_view pattern, SourceFrames frames) {
  return std::ranges::any_of(frames, [&](const SourceFrame& frame) {
    return std::ranges::any_of(
        std::array{frame.function, frame.symbol, frame.file, frame.module},
        [&](std::string_view name) { return SanitizerPatternMatches(pattern, name); });
  });
}

bool MatchesMemcheck(const Suppression& entry, const ReportFacts& report) {
  const auto matches = [&](SourceFrames frames, std::string_view replaced, bool may_skip) {
    return StackMatcher(frames, replaced, may_skip).Matches(entry.patterns);
  };
  if (report.kind == "leak") {
    return std::ranges::any_of(std::array{"malloc", "new", "new[]"}, [&](std::string_view family) {
      return (report.family.empty() || report.family == family) &&
             matches(report.allocation_stack, ReplacedNames(family), false);
    });
  }
  if (entry.only_in_calls && (report.call.empty() || report.was_noticed_later)) return false;
  if (!report.was_noticed_later) {
    return matches(report.stack, ReplacedNames(report.call), report.call.empty());
  }
  // The entry has the stack of a write that nobody saw. The function that made it often allocates
  // or frees the block too.
  return matches(report.allocation_stack, kWritingFunctions, true) ||
         matches(report.free_stack, kWritingFunctions, true) ||
         matches(report.stack, kWritingFunctions, true);
}

bool Matches(const Suppression& entry, const ReportFacts& report) {
  if (!AnyWord(entry.kinds, [&](std::string_view kind) { return kind == report.kind; }) ||
      !(report.is_indirect_leak ? entry.indirect_leaks : entry.direct_leaks)) {
    return false;
  }
  if (entry.format == Suppression::Format::kMemcheck) return MatchesMemcheck(entry, report);
  if (entry.format == Suppression::Format::kOwnStack) {
    return StackMatcher(report.identifying_stack(), {}, true).Matches(entry.patterns);
  }
  return MatchesAnyName(entry.patterns, report.stack) ||
         MatchesAnyName(entry.patterns, report.free_stack) ||
         MatchesAnyName(entry.patterns, report.allocation_stack);
}

}  // namespace

bool AnyMatches(Suppressions suppressions, const ReportFacts& report) {
  return std::ranges::any_of(suppressions,
                             [&](const Suppression& entry) { return Matches(entry, report); });
}

NamedStack::NamedStack(Stack stack, Symbolize symbolize) {
  symbolize(stack, [this](SourceFrame frame) {
    frame.build_id = {};
    frames_.Add(frame);
  });
}

}  // namespace safealloc
