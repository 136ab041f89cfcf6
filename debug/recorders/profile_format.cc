#include "debug/recorders/profile_format.h"

#include "debug/stacks/stack_store.h"

namespace safealloc {
namespace {

constexpr int kProfileVersion = 1;

// The Perl readers need the blank after each colon.
void WriteSums(TextWriter& out, const ProfileRow& row) {
  out << Decimal{row.live.count, 6} << ": " << Decimal{row.live.bytes, 8} << " ["
      << Decimal{row.total.count, 6} << ": " << Decimal{row.total.bytes, 8} << "] @";
}

ProfileRow SumOf(absl::Span<const ProfileRow> rows) {
  ProfileRow sum;
  for (const ProfileRow& row : rows) {
    sum.live = {sum.live.count + row.live.count, sum.live.bytes + row.live.bytes};
    sum.total = {sum.total.count + row.total.count, sum.total.bytes + row.total.bytes};
  }
  return sum;
}

}  // namespace

void WriteProfileText(TextWriter& out, absl::Span<const ProfileRow> rows, size_t sample_bytes) {
  WriteSums(out << "heap profile: ", SumOf(rows));
  if (sample_bytes == 1) {
    out << " heapprofile\n";
  } else {
    out << " heap_v2/" << sample_bytes << '\n';
  }
  out << "# safealloc profile version " << kProfileVersion << '\n';
  for (const ProfileRow& row : rows) {
    WriteSums(out, row);
    // Readers drop a row with no frame, and its bytes with it.
    if (StackFrames(row.stack).empty()) out << " 0x1";
    for (const uintptr_t frame : StackFrames(row.stack)) out << ' ' << Address{frame};
    out << '\n';
  }
  out << "\nMAPPED_LIBRARIES:\n";
}

}  // namespace safealloc
