// ESP-IDF's CORRUPT HEAP line, and under it the text report.
#include <algorithm>
#include <bit>
#include <optional>

#include "debug/blocks/canary_block.h"
#include "debug/report/error_words.h"
#include "debug/report/report_format.h"

namespace safealloc {
namespace {

// Four bytes of a guard or a fill. `offset` counts as those of the error's changed bytes do.
struct DamagedWord {
  std::string_view label;
  int64_t offset;
  Canary expected;
};

absl::Span<const ChangedByte> ChangedBytes(const Error& error) {
  return {error.changed.data(), std::min(error.changed_count, error.changed.size())};
}

bool Covers(const DamagedWord& word, const ChangedByte& byte) {
  const auto index = static_cast<size_t>(byte.offset - word.offset);
  return index < word.expected.size() && word.expected[index] == byte.expected;
}

// The canary if it has changed, or else the first damaged word of the guard around it.
DamagedWord WordOfGuard(const DamagedWord& canary, const Error& error) {
  const auto in_canary = [&](const ChangedByte& byte) { return Covers(canary, byte); };
  if (std::ranges::any_of(ChangedBytes(error), in_canary)) return canary;
  const auto [offset, found, byte] = error.changed[0];
  return {canary.label, offset, {byte, byte, byte, byte}};
}

std::optional<DamagedWord> FindDamagedWord(const Error& error) {
  if (error.changed_count == 0) return std::nullopt;
  const auto [offset, found, byte] = error.changed[0];
  switch (error.evidence) {
    case Evidence::kFrontGuard:
      return WordOfGuard({"Bad head", -int64_t{sizeof(Canary)}, kHeadCanary}, error);
    case Evidence::kRearGuard:
      return WordOfGuard({"Bad tail", static_cast<int64_t>(error.block.size), kTailCanary}, error);
    case Evidence::kFreedFill:
      return DamagedWord{"Invalid data",
                         offset - static_cast<int64_t>((error.address + offset) % sizeof(Canary)),
                         {byte, byte, byte, byte}};
    default:
      return std::nullopt;
  }
}

void WriteDamage(TextWriter& out, const DamagedWord& word, const Error& error) {
  Canary found = word.expected;
  for (const ChangedByte& byte : ChangedBytes(error)) {
    if (Covers(word, byte)) found[byte.offset - word.offset] = byte.found;
  }
  // The tail canary is stored with its highest byte first.
  const auto value_of = [&](Canary bytes) {
    if (word.expected == kTailCanary) std::ranges::reverse(bytes);
    return Hex{std::bit_cast<uint32_t>(bytes), 8};
  };
  out << word.label << " at " << Address{error.address + word.offset} << ". Expected 0x"
      << value_of(word.expected) << " got 0x" << value_of(found);
}

}  // namespace

void WriteEspReport(TextWriter& out, const ReportView& view) {
  const Error& error = view.reported.error;
  // An instruction that was caught in the act has done no damage yet.
  if (error.access == Access::kNone && error.evidence != Evidence::kFillPointer) {
    out << "CORRUPT HEAP: ";
    if (const std::optional<DamagedWord> word = FindDamagedWord(error)) {
      WriteDamage(out, *word, error);
    } else {
      out << KindName(error.kind) << " detected at " << Address{error.address};
    }
    out << '\n';
  }
  WriteTextReport(out, view, StartUpFrames::kShown);
}

}  // namespace safealloc
