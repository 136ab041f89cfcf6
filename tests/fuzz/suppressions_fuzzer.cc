// Any file gives lines that hold either a pattern or a problem, and a pattern matches its own text.
#include <cstddef>
#include <cstdint>
#include <cstdlib>
#include <string>
#include <string_view>
#include <vector>

#include "debug/stacks/suppressions.h"

namespace safealloc {
namespace {

void Require(bool condition) {
  if (!condition) abort();
}

void RequireMatchOfItself(std::string_view pattern) {
  std::string_view name = pattern;
  if (name.starts_with('^')) name.remove_prefix(1);
  if (name.ends_with('$')) name.remove_suffix(1);
  Require(PatternMatches(pattern, name) == !name.empty());
}

void RequireSameWhenSavedAgain(std::string_view pattern) {
  size_t count = 0;
  ParseSuppressions("\r\n leak:" + std::string(pattern) + " \r\n",
                    [&](const SuppressionLine& line) {
                      Require(line.number == 2 && line.pattern == pattern);
                      ++count;
                    });
  Require(count == 1);
}

void Check(std::string_view file) {
  std::vector<char> buffer(DecodedSizeOf(file.size()));
  size_t last_number = 0;
  ParseSuppressions(DecodeText(file, absl::MakeSpan(buffer)), [&](const SuppressionLine& line) {
    Require(line.number > last_number && line.pattern.empty() != line.problem.empty());
    last_number = line.number;
    if (line.pattern.empty()) return;
    RequireMatchOfItself(line.pattern);
    RequireSameWhenSavedAgain(line.pattern);
    PatternMatches(line.pattern, file);
  });
}

}  // namespace
}  // namespace safealloc

extern "C" int LLVMFuzzerTestOneInput(const uint8_t* data, size_t size) {
  safealloc::Check({reinterpret_cast<const char*>(data), size});
  return 0;
}
