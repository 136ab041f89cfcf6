// Any file gives entries and problems, an entry reads the same when it is saved alone, and a
// one-line pattern matches its own text.
#include <array>
#include <cstddef>
#include <cstdint>
#include <cstdlib>
#include <string>
#include <string_view>
#include <vector>

#include "debug/suppressions/name_patterns.h"
#include "debug/suppressions/suppression_match.h"
#include "debug/suppressions/suppression_parser.h"
#include "debug/suppressions/text_lines.h"

namespace safealloc {
namespace {

void Require(bool condition) {
  if (!condition) abort();
}

void RequireMatchOfItself(std::string_view pattern) {
  std::string_view name = pattern;
  if (name.starts_with('^')) name.remove_prefix(1);
  if (name.ends_with('$')) name.remove_suffix(1);
  Require(SanitizerPatternMatches(pattern, name) == !name.empty());
}

void RequireSameWhenSavedAgain(const Suppression& entry) {
  size_t count = 0;
  ParseSuppressions(
      "\r\n " + std::string(entry.source) + " \r\n",
      [&](const Suppression& again) {
        Require(again.kinds == entry.kinds && again.patterns == entry.patterns);
        ++count;
      },
      [](const SuppressionProblem&) { abort(); });
  Require(count == 1);
}

void Check(std::string_view file) {
  const std::string_view name = Before(file, 200);
  const std::array<SourceFrame, 2> frames = {
      {{.module = name, .function = name, .file = name, .inlined = true},
       {.module = "/lib/libc.so.6", .function = name, .symbol = name}}};
  std::vector<char> buffer(DecodedSizeOf(file.size()));
  ParseSuppressions(
      DecodeText(file, absl::MakeSpan(buffer)),
      [&](const Suppression& entry) {
        Require(!entry.kinds.empty() && !entry.patterns.empty());
        if (entry.format == Suppression::Format::kOneLine) RequireMatchOfItself(entry.patterns);
        RequireSameWhenSavedAgain(entry);
        const std::string_view kind = Before(entry.kinds, entry.kinds.find(' '));
        AnyMatches({entry}, {.kind = kind, .stack = frames, .allocation_stack = frames});
      },
      [](const SuppressionProblem& problem) {
        Require(problem.line_number != 0 && !problem.what.empty());
      });
}

}  // namespace
}  // namespace safealloc

extern "C" int LLVMFuzzerTestOneInput(const uint8_t* data, size_t size) {
  safealloc::Check({reinterpret_cast<const char*>(data), size});
  return 0;
}
