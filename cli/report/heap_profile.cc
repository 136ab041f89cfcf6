#include "cli/report/heap_profile.h"

#include <cmath>
#include <optional>
#include <utility>

#include "absl/strings/match.h"
#include "absl/strings/str_cat.h"
#include "cli/common/format.h"
#include "cli/common/words.h"

namespace safealloc {
namespace {

constexpr absl::string_view kHeaderStart = "heap profile:";
constexpr uint64_t kNewestVersion = 1;

// Reads "BLOCKS: BYTES".
Usage ParseUsage(Words& words, char stop) {
  Usage usage;
  usage.blocks = static_cast<double>(words.Decimal(':'));
  words.Expect(":");
  usage.bytes = static_cast<double>(words.Decimal(stop));
  return usage;
}

// Reads "BLOCKS: BYTES [BLOCKS: BYTES] @", which starts the header and every row.
SnapshotRecord ParseCounts(Words& words) {
  SnapshotRecord record;
  record.live = ParseUsage(words, '[');
  words.Expect("[");
  record.allocated = ParseUsage(words, ']');
  words.Expect("]");
  words.Expect("@");
  return record;
}

// The mean number of bytes between samples, or zero for exact counts.
std::optional<double> ParseSampleInterval(absl::string_view header) {
  Words words(header);
  words.Expect(kHeaderStart);
  ParseCounts(words);
  double interval = 0;
  if (words.Accept("heap_v2/")) {
    interval = static_cast<double>(words.Decimal());
  } else {
    words.Expect("heapprofile");
  }
  return words.ok() ? std::optional(interval) : std::nullopt;
}

// A block of size s is sampled with probability 1 - exp(-s / interval).
Usage Unbias(Usage sampled, double interval) {
  if (interval == 0 || sampled.blocks == 0 || sampled.bytes == 0) return sampled;
  const double probability = -std::expm1(-sampled.bytes / sampled.blocks / interval);
  return {std::round(sampled.bytes / probability), std::round(sampled.blocks / probability)};
}

void CheckVersionComment(absl::string_view comment, LineReader& lines) {
  Words words(comment);
  if (!words.Accept("# safealloc profile version")) return;
  const uint64_t version = words.Decimal();
  if (version <= kNewestVersion) return;
  lines.Complain(absl::StrCat("is a profile of version ", version,
                              ", which needs a newer safealloc; it is read as version ",
                              kNewestVersion));
}

// Reads up to the list of mapped files. False if the input ends first.
bool ReadRows(LineReader& lines, double interval, Snapshot& snapshot) {
  while (const std::optional<absl::string_view> line = lines.Next()) {
    if (absl::EqualsIgnoreCase(*line, "MAPPED_LIBRARIES:")) return true;
    if (line->front() == '#') {
      CheckVersionComment(*line, lines);
      continue;
    }
    Words words(*line);
    const SnapshotRecord counts = ParseCounts(words);
    std::optional<std::vector<uint64_t>> stack = ParseStack(words);
    if (!words.ok() || !stack) {
      lines.RejectLine(absl::StrCat("a row of at most ", Snapshot::kMaxFrames, " frames"));
      continue;
    }
    snapshot.records.push_back(
        {Unbias(counts.live, interval), Unbias(counts.allocated, interval), std::move(*stack)});
  }
  return false;
}

}  // namespace

bool StartsHeapProfile(absl::string_view line) {
  return absl::StartsWithIgnoreCase(line, kHeaderStart);
}

Snapshot ReadHeapProfile(LineReader& lines) {
  Snapshot snapshot;
  const std::optional<double> interval = ParseSampleInterval(lines.Next().value_or(""));
  if (!interval) {
    lines.RejectLine("the header of a heap_v2 or heapprofile profile");
    lines.Complain("does not say how it was sampled, so its counts are taken as exact");
  }
  snapshot.format =
      interval.value_or(0) == 0
          ? "heap profile"
          : absl::StrCat("heap profile, estimated from one sample in ", FormatBytes(*interval));
  if (!ReadRows(lines, interval.value_or(0), snapshot)) {
    lines.Complain("is truncated: it ends before MAPPED_LIBRARIES, so frames have no names");
  }
  while (const std::optional<absl::string_view> line = lines.Next()) {
    if (StartsHeapProfile(*line)) {
      lines.Complain("holds more than one profile; only the first is read");
      break;
    }
    if (line->front() != '#' && !snapshot.AddMapsLine(*line)) lines.RejectLine("a mapping");
  }
  return snapshot;
}

}  // namespace safealloc
