#include "cli/replay/trace.h"

#include <limits>

#include "cli/common/words.h"

namespace safealloc {

std::optional<TraceEvent> ParseTraceLine(absl::string_view line) {
  Words words(line);
  TraceEvent event;
  event.thread = words.Decimal(':');
  words.Expect(":");
  if (words.Accept("free")) {
    event.operation = Operation::kFree;
    event.old_address = words.Hex();
  } else if (words.Accept("malloc")) {
    event.operation = Operation::kMalloc;
    event.address = words.Hex();
    event.size = words.Decimal();
  } else if (words.Accept("calloc")) {
    event.operation = Operation::kCalloc;
    event.address = words.Hex();
    const uint64_t count = words.Decimal();
    if (__builtin_mul_overflow(count, words.Decimal(), &event.size)) {
      event.size = std::numeric_limits<uint64_t>::max();
    }
  } else if (words.Accept("realloc")) {
    event.operation = Operation::kRealloc;
    event.address = words.Hex();
    event.old_address = words.Hex();
    event.size = words.Decimal();
  } else if (words.Accept("memalign")) {
    event.operation = Operation::kMemalign;
    event.address = words.Hex();
    event.alignment = words.Decimal();
    event.size = words.Decimal();
  } else {
    event.operation = Operation::kThreadDone;
    words.Expect("thread_done");
    words.Hex();
  }
  // Times follow, and in newer traces a count of resident bytes, which is -1 when unknown.
  while (words.ok() && !words.at_end()) {
    words.Accept("-");
    words.Decimal();
  }
  return words.ok() ? std::optional(event) : std::nullopt;
}

void ReadTrace(LineReader& lines, absl::FunctionRef<bool(const TraceEvent&)> take) {
  while (const std::optional<absl::string_view> line = lines.Next()) {
    if (line->front() == '#') continue;
    const std::optional<TraceEvent> event = ParseTraceLine(*line);
    if (!event) {
      lines.RejectLine("a record_allocs event");
    } else if (!take(*event)) {
      return;
    }
  }
}

}  // namespace safealloc
