// Any text gives one line for each bad option, and options that the library can print and use.
#include <algorithm>
#include <cstddef>
#include <cstdint>
#include <cstdlib>
#include <string>
#include <string_view>

#include "debug/base/text_writer.h"
#include "debug/options/option_help.h"
#include "debug/options/option_parser.h"
#include "debug/options/option_spec.h"
#include "debug/options/option_values.h"

namespace safealloc {
namespace {

void Require(bool condition) {
  if (!condition) abort();
}

void RequireNumbersReadBack(const Options& options) {
  for (const OptionSpec& spec : OptionSpecs()) {
    if (spec.type != OptionType::kNumber || !spec.IsGivenIn(options)) continue;
    std::string text;
    TextWriter out = TextWriter::AppendingTo(text);
    WriteValue(out, spec, options);
    Options copy;
    Require(StoreValue(spec, text, copy));
    Require(spec.ValueIn<size_t>(copy) == spec.ValueIn<size_t>(options));
  }
}

void Check(std::string_view text) {
  Options options;
  std::string lines;
  TextWriter out = TextWriter::AppendingTo(lines);
  size_t bad_count = ParseLevel(text, options, out) ? 0 : 1;
  bad_count += ParseOptions(text, options, out);
  WriteGivenOptions(out, options);
  Require(static_cast<size_t>(std::count(lines.begin(), lines.end(), '\n')) == bad_count);
  RequireNumbersReadBack(options);
}

}  // namespace
}  // namespace safealloc

extern "C" int LLVMFuzzerTestOneInput(const uint8_t* data, size_t size) {
  safealloc::Check({reinterpret_cast<const char*>(data), size});
  return 0;
}
