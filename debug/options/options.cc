#include "debug/options/options.h"

#include "debug/options/option_parser.h"
#include "debug/options/option_spec.h"
#include "platform/process/environment.h"

namespace safealloc {

constinit Options internal::loaded_options;

namespace {

std::string_view Variable(std::string_view name) {
  const char* value = GetEnvironment(name);
  return value != nullptr ? value : "";
}

}  // namespace

size_t ParseEnvironment(Options& options, TextWriter& complaints) {
  const std::string_view android = Variable("LIBC_DEBUG_MALLOC_OPTIONS");
  if (!android.empty()) {
    ParseOptions("report_format=android on_error=continue", options, complaints);
  }
  size_t bad_count = ParseOptions(android, options, complaints);
  bad_count += ParseLevel(Variable("SAFEALLOC_LEVEL"), options, complaints) ? 0 : 1;
  return bad_count + ParseOptions(Variable("SAFEALLOC_OPTIONS"), options, complaints);
}

std::string_view LevelName(Level level) {
  return WordAt(FindOption("level")->choices, static_cast<size_t>(level));
}

}  // namespace safealloc
