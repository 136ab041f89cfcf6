// One object a line. Addresses are strings, because many JSON readers round numbers past 2^53.
#include <algorithm>
#include <array>

#include "debug/report/error_words.h"
#include "debug/report/report_format.h"

namespace safealloc {
namespace {

TextWriter& Key(TextWriter& out, std::string_view name) { return out << ",\"" << name << "\":"; }

void WriteStart(TextWriter& out, std::string_view kind, const Repeat& error, uint32_t process_id) {
  out << R"({"version":)" << kJsonReportVersion;
  Key(out, "kind") << JsonString{kind};
  Key(out, "address") << '"' << Address{error.address} << '"';
  Key(out, "size") << error.size;
  Key(out, "pid") << process_id;
  Key(out, "id") << error.number;
  Key(out, "count") << error.occurrences;
}

void WriteMessage(TextWriter& out, const Error& error) {
  std::array<char, 320> buffer;
  TextWriter words(absl::MakeSpan(buffer));
  DescribeError(words, error);
  Key(out, "message") << JsonString{words.text()};
}

void WriteLibcCall(TextWriter& out, const LibcCall& call) {
  if (call.argument == 0) return;
  Key(out, "access_size") << call.size;
  Key(out, "argument") << call.argument;
  if (call.source != 0) Key(out, "source_address") << '"' << Address{call.source} << '"';
}

void WriteNeighbour(TextWriter& out, const ReportView& view) {
  const BlockFacts& neighbour = view.reported.error.neighbour;
  if (neighbour.address == 0) return;
  Key(out, "neighbour") << R"({"address":")" << Address{neighbour.address} << '"';
  Key(out, "size") << neighbour.size << '}';
  WriteJsonStack(Key(out, "neighbour_allocation_stack"), view.neighbour_stack, view.symbolize);
}

void WriteBlock(TextWriter& out, const BlockFacts& block) {
  if (block.address == 0) return;
  Key(out, "block") << R"({"address":")" << Address{block.address} << '"';
  Key(out, "size_is_exact") << (block.size_is_exact ? "true" : "false");
  Key(out, "freed") << (block.freed ? "true" : "false");
  if (block.family != Family::kUnknown) Key(out, "family") << JsonString{FamilyName(block.family)};
  if (block.allocating_thread != 0) Key(out, "allocation_thread") << block.allocating_thread;
  if (block.freeing_thread != 0) Key(out, "free_thread") << block.freeing_thread;
  out << '}';
}

void WriteChangedBytes(TextWriter& out, const Error& error) {
  if (error.changed_count == 0) return;
  Key(out, "changed_count") << error.changed_count;
  Key(out, "changed") << '[';
  for (size_t i = 0; i < std::min(error.changed_count, error.changed.size()); ++i) {
    const ChangedByte& byte = error.changed[i];
    out << (i == 0 ? "" : ",") << R"({"offset":)" << byte.offset;
    Key(out, "found") << byte.found;
    Key(out, "expected") << byte.expected << '}';
  }
  out << ']';
}

}  // namespace

void WriteJsonReport(TextWriter& out, const ReportView& view) {
  const ReportedError& reported = view.reported;
  const Error& error = reported.error;
  WriteStart(out, KindName(error.kind),
             {reported.number, error.kind, error.address, error.block.size, reported.occurrences},
             reported.process_id);
  Key(out, "thread") << reported.thread_id;
  Key(out, "level") << JsonString{LevelName(reported.level)};
  if (!CallName(error).empty()) Key(out, "call") << JsonString{CallName(error)};
  if (error.access != Access::kNone) {
    Key(out, "access") << JsonString{AccessName(error.access)};
    Key(out, "access_address") << '"' << Address{error.value} << '"';
  }
  WriteLibcCall(out, error.libc_call);
  WriteMessage(out, error);
  if (!view.whereabouts.empty()) Key(out, "whereabouts") << JsonString{view.whereabouts};
  WriteBlock(out, error.block);
  WriteChangedBytes(out, error);
  WriteJsonStack(Key(out, "stack"), reported.stack(), view.symbolize);
  WriteJsonStack(Key(out, "allocation_stack"), view.allocation_stack, view.symbolize);
  WriteJsonStack(Key(out, "free_stack"), view.free_stack, view.symbolize);
  WriteNeighbour(out, view);
  out << "}\n";
}

void WriteJsonRepeat(TextWriter& out, const Repeat& repeat, uint32_t process_id) {
  WriteStart(out, "repeat", repeat, process_id);
  Key(out, "repeated_kind") << JsonString{KindName(repeat.kind)} << "}\n";
}

}  // namespace safealloc
