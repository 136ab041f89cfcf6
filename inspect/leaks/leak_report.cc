#include "inspect/leaks/leak_report.h"

#include <array>
#include <string_view>

#include "debug/report/error_words.h"
#include "debug/report/report_format.h"
#include "debug/stacks/summary.h"

namespace safealloc {
namespace {

constexpr std::string_view kRed = "\x1b[1;31m";
constexpr std::string_view kPlain = "\x1b[0m";

struct Totals {
  size_t blocks = 0;
  size_t bytes = 0;
  size_t indirect_bytes = 0;
  bool size_is_exact = true;
  bool has_stacks = false;
};

Totals Sum(absl::Span<const Leak> leaks) {
  Totals totals;
  for (const Leak& leak : leaks) {
    totals.blocks += leak.blocks;
    totals.bytes += leak.bytes;
    if (leak.indirect) totals.indirect_bytes += leak.bytes;
    totals.size_is_exact &= leak.first.size_is_exact;
    totals.has_stacks |= leak.first.allocation_stack != StackId::kNone;
  }
  return totals;
}

std::string_view Directness(const Leak& leak) { return leak.indirect ? "indirect" : "direct"; }
std::string_view Truth(bool value) { return value ? "true" : "false"; }

void Describe(TextWriter& out, const Leak& leak) {
  out << (leak.first.size_is_exact ? "" : "at most ") << Count{leak.bytes, "byte"} << " in "
      << Count{leak.blocks, "block"} << " leaked " << Directness(leak) << "ly, "
      << (leak.blocks == 1 ? "at " : "the first at ") << Address{leak.first.address};
}

void WriteText(TextWriter& out, const Leak& leak, Stack stack, const LeakReportStyle& style) {
  Describe(out << (style.color ? kRed : "") << "safealloc: leak: ", leak);
  out << (style.color ? kPlain : "") << '\n';
  if (!stack.empty()) {
    out << "  Allocated";
    if (leak.blocks == 1) out << " by thread " << leak.first.allocating_thread;
    WriteStackWithSource(out << ":\n", WithoutStartUp(stack, style.symbolize), style.symbolize);
  }
  WriteSummary(out, "leak", stack, style.symbolize);
}

void WriteAndroid(TextWriter& out, const Leak& leak, Stack stack, const LeakReportStyle& style) {
  out << "  " << leak.first.size << " bytes unreachable at " << Hex{leak.first.address} << " ("
      << Directness(leak) << " leak)\n";
  if (leak.blocks > 1) {
    out << "   and " << leak.bytes - leak.first.size << " similar unreachable bytes in "
        << Count{leak.blocks - 1, "allocation"} << '\n';
  }
  WriteAndroidStack(out, stack, style.symbolize);
}

void StartJson(TextWriter& out, std::string_view kind, const LeakReportStyle& style) {
  out << R"({"version":)" << kJsonReportVersion << R"(,"kind":)" << JsonString{kind} << R"(,"pid":)"
      << style.process_id << R"(,"scan":)" << style.scan;
}

void WriteJson(TextWriter& out, const Leak& leak, Stack stack, const LeakReportStyle& style) {
  std::array<char, 160> buffer;
  TextWriter message(absl::MakeSpan(buffer));
  Describe(message, leak);
  StartJson(out, "leak", style);
  out << R"(,"address":")" << Address{leak.first.address} << R"(","size":)" << leak.bytes
      << R"(,"size_is_exact":)" << Truth(leak.first.size_is_exact) << R"(,"count":)" << leak.blocks
      << R"(,"direct":)" << Truth(!leak.indirect) << R"(,"level":)"
      << JsonString{LevelName(style.level)} << R"(,"message":)" << JsonString{message.text()};
  if (leak.first.family != Family::kUnknown) {
    out << R"(,"family":)" << JsonString{FamilyName(leak.first.family)};
  }
  WriteJsonStack(out << R"(,"allocation_stack":)", stack, style.symbolize);
  out << "}\n";
}

void WriteTextSummary(TextWriter& out, const Totals& totals) {
  if (totals.blocks == 0) {
    out << "safealloc: no leaks were found\n";
    return;
  }
  out << "safealloc: " << (totals.size_is_exact ? "" : "at most ") << Count{totals.bytes, "byte"}
      << " in " << Count{totals.blocks, "block"} << " leaked in all ("
      << totals.bytes - totals.indirect_bytes << " directly, " << totals.indirect_bytes
      << " indirectly)\n";
  if (!totals.has_stacks)
    out << "  SAFEALLOC_OPTIONS=leak_check shows where they were allocated.\n";
}

}  // namespace

void WriteLeak(TextWriter& out, const Leak& leak, Stack stack, const LeakReportStyle& style) {
  if (style.format == ReportFormat::kJson) return WriteJson(out, leak, stack, style);
  if (style.format == ReportFormat::kAndroid) return WriteAndroid(out, leak, stack, style);
  WriteText(out, leak, stack, style);
}

void WriteLeakSummary(TextWriter& out, absl::Span<const Leak> leaks, const LeakReportStyle& style) {
  const Totals totals = Sum(leaks);
  if (style.format == ReportFormat::kJson) {
    StartJson(out, "leak-summary", style);
    out << R"(,"size":)" << totals.bytes << R"(,"count":)" << totals.blocks
        << R"(,"indirect_size":)" << totals.indirect_bytes << "}\n";
  } else if (style.format == ReportFormat::kAndroid) {
    out << totals.bytes << " bytes in " << totals.blocks << " unreachable allocations\n";
  } else {
    WriteTextSummary(out, totals);
  }
}

}  // namespace safealloc
