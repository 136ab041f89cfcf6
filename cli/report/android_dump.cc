#include "cli/report/android_dump.h"

#include <algorithm>
#include <optional>
#include <string>
#include <utility>

#include "absl/strings/match.h"
#include "absl/strings/str_cat.h"
#include "cli/common/format.h"
#include "cli/common/words.h"

namespace safealloc {
namespace {

constexpr absl::string_view kHeaderStart = "Android Native Heap Dump";
constexpr size_t kMaxVersionLength = 16;

std::string ParseQuoted(Words& words) {
  words.Expect("\"");
  const absl::string_view rest = words.rest();
  // A name may hold quotes itself, as operator"" does, but none with a blank after it.
  const absl::string_view text = rest.substr(0, rest.find("\" "));
  words.Expect(text);
  words.Expect("\"");
  return std::string(text);
}

class DumpReader {
 public:
  explicit DumpReader(LineReader& lines) : lines_(lines) {}

  Snapshot Read() && {
    const std::string version = ReadVersion();
    snapshot_.format = absl::StrCat("Android heap dump ", version);
    snapshot_.one_size_a_record = true;
    if (!ReadRecords()) {
      lines_.Complain("is truncated: it ends before MAPS, so frames may have no names");
    } else if (!ReadMaps()) {
      lines_.Complain("is truncated: it ends before END");
    }
    if (stated_records_ && *stated_records_ != snapshot_.records.size()) {
      lines_.Complain(absl::StrCat("should hold ", *stated_records_, " records, but ",
                                   snapshot_.records.size(), " could be read"));
    }
    if (version == "v1.0") DropBogusCounts();
    while (const std::optional<absl::string_view> line = lines_.Next()) {
      if (!StartsAndroidDump(*line)) continue;
      lines_.Complain("holds more than one dump; only the first is read");
      break;
    }
    return std::move(snapshot_);
  }

 private:
  std::string ReadVersion() {
    Words words(lines_.Next().value_or(""));
    words.Expect(kHeaderStart);
    std::string version = absl::AsciiStrToLower(Excerpt(words.Next(), kMaxVersionLength));
    if (version != "v1.0" && version != "v1.1" && version != "v1.2") {
      lines_.Complain(absl::StrCat("has the unknown version '", version, "', and is read as v1.2"));
    }
    return version;
  }

  // False if the input ends before MAPS.
  bool ReadRecords() {
    while (const std::optional<absl::string_view> line = lines_.Next()) {
      if (absl::EqualsIgnoreCase(*line, "MAPS")) return true;
      Words words(*line);
      const bool follows_record = std::exchange(after_record_, false);
      if (words.Accept("bt_info")) {
        if (!follows_record || !ParseNames(words)) lines_.RejectLine("the bt_info of a record");
      } else if (words.Accept("z")) {
        after_record_ = ParseRecord(words);
        if (!after_record_) {
          lines_.RejectLine(absl::StrCat("a record of at most ", Snapshot::kMaxFrames, " frames"));
        }
      } else if (!ParseHeaderField(words)) {
        lines_.RejectLine("part of a heap dump");
      }
    }
    return false;
  }

  // False if the input ends before END.
  bool ReadMaps() {
    while (const std::optional<absl::string_view> line = lines_.Next()) {
      if (absl::EqualsIgnoreCase(*line, "END")) return true;
      if (!snapshot_.AddMapsLine(*line)) lines_.RejectLine("a mapping");
    }
    return false;
  }

  bool ParseHeaderField(Words& words) {
    if (words.Accept("Allocation records:")) {
      stated_records_ = ParseNumber(words.rest(), 10);
      return stated_records_.has_value();
    }
    if (words.Accept("Backtrace size:")) {
      backtrace_size_ = words.Decimal();
      return words.ok();
    }
    return words.Accept("Total memory:") || words.Accept("Build fingerprint:");
  }

  bool ParseRecord(Words& words) {
    words.Decimal();  // Whether a child of the zygote made the blocks.
    words.Expect("sz");
    const auto size = static_cast<double>(words.Decimal());
    words.Expect("num");
    const auto count = static_cast<double>(words.Decimal());
    words.Expect("bt");
    std::optional<std::vector<uint64_t>> stack = ParseStack(words);
    if (!words.ok() || !stack) return false;
    snapshot_.records.push_back({.live = {size * count, count}, .stack = std::move(*stack)});
    return true;
  }

  // Reads {"MODULE" OFFSET "FUNCTION" OFFSET} for each frame of the last record.
  bool ParseNames(Words& words) {
    for (const uint64_t address : snapshot_.records.back().stack) {
      if (words.at_end()) break;
      NamedAddress name;
      words.Expect("{");
      name.module = ParseQuoted(words);
      name.offset = words.Hex();
      name.function = ParseQuoted(words);
      words.Hex('}');
      words.Expect("}");
      if (!words.ok()) return false;
      snapshot_.names.try_emplace(address, std::move(name));
    }
    return true;
  }

  // Some writers of v1.0 put the backtrace size in place of every count. Android's own viewer
  // tells them by the first three records, and then counts each record once.
  void DropBogusCounts() {
    constexpr std::ptrdiff_t kRecordsJudged = 3;
    std::vector<SnapshotRecord>& records = snapshot_.records;
    const auto is_bogus = [this](const SnapshotRecord& record) {
      return record.live.blocks == static_cast<double>(backtrace_size_);
    };
    if (std::ssize(records) < kRecordsJudged ||
        !std::all_of(records.begin(), records.begin() + kRecordsJudged, is_bogus)) {
      return;
    }
    for (SnapshotRecord& record : records) {
      if (record.live.blocks > 0) record.live = {record.live.bytes / record.live.blocks, 1};
    }
  }

  LineReader& lines_;
  Snapshot snapshot_;
  std::optional<uint64_t> stated_records_;
  uint64_t backtrace_size_ = 0;
  bool after_record_ = false;
};

}  // namespace

bool StartsAndroidDump(absl::string_view line) {
  return absl::StartsWithIgnoreCase(line, kHeaderStart);
}

Snapshot ReadAndroidDump(LineReader& lines) { return DumpReader(lines).Read(); }

}  // namespace safealloc
