#include "inspect/summary.h"

#include <string_view>

namespace safealloc {
namespace {

TextWriter& Row(TextWriter& out, std::string_view label, size_t bytes) {
  return out << "  " << Padded{label, 24} << Decimal{bytes, 14} << " bytes";
}

void Row(TextWriter& out, std::string_view label, const Amount& amount) {
  Row(out, label, amount.bytes) << " in " << Count{amount.blocks, "block"} << '\n';
}

}  // namespace

void WriteSummary(const HeapStats& stats, TextWriter& out) {
  out << "safealloc: heap statistics\n";
  Row(out, "allocated", stats.allocated);
  Row(out, "quarantined", stats.quarantined);
  Row(out, "free in thread caches", stats.in_thread_caches);
  Row(out, "free in transfer", stats.in_transfer);
  Row(out, "free in spans", stats.in_spans);
  Row(out, "free pages, resident", stats.pages.warm_bytes) << '\n';
  Row(out, "free pages, not resident", stats.pages.cold_bytes) << '\n';
  Row(out, "pages in use", stats.pages.in_use_bytes) << '\n';
  Row(out, "pages in use at the peak", stats.pages.peak_in_use_bytes) << '\n';
  Row(out, "address space", stats.mapped_bytes()) << '\n';
  Row(out, "metadata address space", stats.metadata_bytes) << '\n';
}

}  // namespace safealloc
