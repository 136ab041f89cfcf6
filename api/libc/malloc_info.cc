// glibc's functions for figures and tuning. The heap is one arena, and large blocks are part of it:
// nothing is counted as separately mapped.

#include <array>
#include <cerrno>
#include <cstdio>

#include "allocator/heap/statistics.h"
#include "allocator/heap/upkeep.h"
#include "api/export.h"
#include "inspect/view/summary.h"
#include "platform/base/glibc_malloc.h"
#include "runtime/base/heap_access.h"
#include "runtime/base/started.h"

namespace safealloc {
namespace {

HeapStats CurrentStats() {
  EnsureStarted();
  return ReadHeapStats();
}

// What the heap holds of the system's memory, as opposed to addresses that it has only reserved.
size_t HeldBytes(const HeapStats& stats) {
  return stats.pages.in_use_bytes + stats.pages.dirty_bytes;
}

int WriteToStream(void* stream, std::string_view text) {
  return fwrite(text.data(), 1, text.size(), static_cast<FILE*>(stream)) == text.size() ? 0 : EIO;
}

void WriteXmlTotals(const HeapStats& stats, TextWriter& out) {
  const size_t rest = HeldBytes(stats) - stats.allocated.bytes -
                      std::min(stats.free_slot_bytes(), HeldBytes(stats) - stats.allocated.bytes);
  out << R"(<total type="fast" count=")" << stats.free_slots() << R"(" size=")"
      << stats.free_slot_bytes() << "\"/>\n"
      << R"(<total type="rest" count=")" << stats.pages.free_spans << R"(" size=")" << rest
      << "\"/>\n"
      << R"(<total type="mmap" count="0" size="0"/>)" << '\n'
      << R"(<system type="current" size=")" << HeldBytes(stats) << "\"/>\n"
      << R"(<system type="max" size=")" << std::max(HeldBytes(stats), stats.pages.peak_in_use_bytes)
      << "\"/>\n"
      << R"(<aspace type="total" size=")" << stats.mapped_bytes() << "\"/>\n"
      << R"(<aspace type="mprotect" size=")" << stats.mapped_bytes() << "\"/>\n";
}

void WriteXml(const HeapStats& stats, TextWriter& out) {
  out << "<malloc version=\"1\">\n<heap nr=\"0\">\n<sizes>\n";
  for (SizeClass size_class = 1; size_class <= kSlotSizeCount; ++size_class) {
    const size_t count = stats.by_class[size_class].free_slots;
    if (count == 0) continue;
    out << R"(  <size from=")" << SlotSize(size_class - 1) + 1 << R"(" to=")"
        << SlotSize(size_class) << R"(" total=")" << count * SlotSize(size_class) << R"(" count=")"
        << count << "\"/>\n";
  }
  out << "</sizes>\n";
  WriteXmlTotals(stats, out);
  out << "</heap>\n";
  WriteXmlTotals(stats, out);
  out << "</malloc>\n";
}

template <typename Info>
Info MallInfo() {
  using Field = decltype(Info::arena);
  const HeapStats stats = CurrentStats();
  return {.arena = static_cast<Field>(HeldBytes(stats)),
          .ordblks = static_cast<Field>(stats.pages.free_spans),
          .smblks = static_cast<Field>(stats.free_slots()),
          .fsmblks = static_cast<Field>(stats.free_slot_bytes()),
          .uordblks = static_cast<Field>(stats.allocated.bytes),
          .fordblks = static_cast<Field>(HeldBytes(stats) - stats.allocated.bytes),
          .keepcost = static_cast<Field>(stats.pages.dirty_bytes)};
}

}  // namespace
}  // namespace safealloc

// NOLINTBEGIN(readability-identifier-naming, readability-inconsistent-declaration-parameter-name)
extern "C" {

SAFEALLOC_EXPORT struct mallinfo2 mallinfo2() noexcept {
  return safealloc::MallInfo<struct mallinfo2>();
}

SAFEALLOC_EXPORT struct mallinfo mallinfo() noexcept {
  return safealloc::MallInfo<struct mallinfo>();
}

// glibc's lines, which scripts parse, and then ours.
SAFEALLOC_EXPORT void malloc_stats() noexcept {
  using safealloc::Decimal;
  const safealloc::HeapStats stats = safealloc::CurrentStats();
  std::array<char, 512> buffer{};
  safealloc::TextWriter out(absl::MakeSpan(buffer), safealloc::WriteToStream, stderr);
  for (const char* heading : {"Arena 0:\n", "Total (incl. mmap):\n"}) {
    out << heading << "system bytes     = " << Decimal{safealloc::HeldBytes(stats), 10} << '\n'
        << "in use bytes     = " << Decimal{stats.allocated.bytes, 10} << '\n';
  }
  out << "max mmap regions =          0\nmax mmap bytes   =          0\n";
  safealloc::WriteSummary(stats, out);
}

SAFEALLOC_EXPORT int malloc_info(int options, FILE* stream) noexcept {
  if (options != 0) {
    errno = EINVAL;
    return -1;
  }
  const safealloc::HeapStats stats = safealloc::CurrentStats();
  std::array<char, 512> buffer{};
  safealloc::TextWriter out(absl::MakeSpan(buffer), safealloc::WriteToStream, stream);
  safealloc::WriteXml(stats, out);
  out.Flush();
  return out.error() == 0 ? 0 : -1;
}

SAFEALLOC_EXPORT int malloc_trim(size_t pad) noexcept {
  safealloc::EnsureStarted();
  safealloc::DrainCaches();
  const size_t dirty = safealloc::HeapPages().stats().dirty_bytes;
  return dirty > pad && safealloc::ReleaseFreeMemory(dirty - pad) != 0 ? 1 : 0;
}

// These tune parts of glibc's allocator that this one lacks, so there is nothing to do. Only
// M_PERTURB promises what a program can see, and the fill options are the way to that.
SAFEALLOC_EXPORT int mallopt(int parameter, int value) noexcept {
  return parameter == M_PERTURB && value != 0 ? 0 : 1;
}

}  // extern "C"
// NOLINTEND(readability-identifier-naming, readability-inconsistent-declaration-parameter-name)

SAFEALLOC_EXPORT_ALIAS(__libc_mallinfo, mallinfo);
SAFEALLOC_EXPORT_ALIAS(__libc_mallopt, mallopt);
