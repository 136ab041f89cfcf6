// The lines of Android's malloc debug, without logcat's prefix.
#include <algorithm>

#include "debug/report/error_words.h"
#include "debug/report/report_format.h"

namespace safealloc {
namespace {

constexpr std::string_view kDivider =
    "*** *** *** *** *** *** *** *** *** *** *** *** *** *** *** ***\n";

// Android's operators call malloc and free, so those are the names that it prints.
std::string_view AndroidFunctionName(Function function) {
  const bool is_delete = function == Function::kDelete || function == Function::kDeleteArray;
  return FunctionName(is_delete || function == Function::kNone ? Function::kFree : function);
}

void WriteHeadline(TextWriter& out, const ReportView& view) {
  const Error& error = view.reported.error;
  const std::string_view function = AndroidFunctionName(error.call.function);
  out << "+++ ALLOCATION " << Address{error.address} << ' ';
  switch (error.evidence) {
    case Evidence::kFrontGuard:
    case Evidence::kRearGuard:
      out << "SIZE " << error.block.size << " HAS A CORRUPTED "
          << (error.evidence == Evidence::kFrontGuard ? "FRONT" : "REAR") << " GUARD";
      break;
    case Evidence::kFreedFill:
    case Evidence::kFreedKey:
      out << "USED AFTER FREE";
      break;
    case Evidence::kFreedPointer:
    case Evidence::kListedTwice:
      out << "USED AFTER FREE (" << function << ')';
      break;
    case Evidence::kFreedTag:
      out << "HAS CORRUPTED HEADER TAG " << Address{error.value} << " AFTER FREE";
      break;
    case Evidence::kInteriorPointer:
    case Evidence::kUnusedMemory:
    case Evidence::kForeignPointer:
      if (view.android_has_tags) {
        out << "HAS INVALID TAG " << Hex{error.value} << " (" << function << ')';
      } else {
        out << "UNKNOWN POINTER (" << function << ')';
      }
      break;
    default:  // Android has no words for the rest.
      DescribeError(out << KindName(error.kind) << ": ", error);
  }
  out << '\n';
}

void WriteBacktrace(TextWriter& out, std::string_view occasion, Stack stack, Symbolize symbolize) {
  if (stack.empty()) return;
  out << "Backtrace " << occasion << ":\n";
  WriteAndroidStack(out, stack, symbolize);
}

}  // namespace

void WriteAndroidReport(TextWriter& out, const ReportView& view) {
  const Error& error = view.reported.error;
  WriteHeadline(out << kDivider, view);
  const size_t shown = std::min(error.changed_count, error.changed.size());
  for (const ChangedByte& byte : absl::MakeSpan(error.changed.data(), shown)) {
    out << "  allocation[" << byte.offset << "] = 0x" << Hex{byte.found, 2} << " (expected 0x"
        << Hex{byte.expected, 2} << ")\n";
  }
  if (error.changed_count > shown) out << "  and " << error.changed_count - shown << " more\n";
  const bool passed_again = error.evidence == Evidence::kFreedPointer;
  WriteBacktrace(out, passed_again ? "of original free" : "at time of free", view.free_stack,
                 view.symbolize);
  WriteBacktrace(out, "at time of failure", view.reported.stack(), view.symbolize);
  WriteBacktrace(out, "at time of allocation", view.allocation_stack, view.symbolize);
  out << kDivider;
}

}  // namespace safealloc
