#include "platform/memory/own_memory.h"

#include <sys/sysinfo.h>

#include <algorithm>
#include <array>
#include <cerrno>
#include <cstring>
#include <utility>

#include "platform/base/align.h"
#include "platform/base/emulator.h"
#include "platform/base/syscall.h"
#include "platform/memory/mappings.h"
#include "platform/memory/memory.h"
#include "platform/memory/metadata_memory.h"
#include "platform/memory/readable.h"

namespace safealloc {
namespace {

constexpr size_t kPagesAtOnce = 8192;
constexpr size_t kBytesAtOnce = 128 * kKiB;

// Of an entry in /proc/PID/pagemap.
constexpr uint64_t kPresent = uint64_t{1} << 63;
constexpr uint64_t kSwapped = uint64_t{1} << 62;
constexpr uint64_t kOfFile = uint64_t{1} << 61;
constexpr uint64_t kGuardMarker = uint64_t{1} << 58;

// Reading a device's memory can have effects. The rings of io_uring point to buffers and requests.
bool MayHoldData(const Mapping& mapping) {
  const std::string_view name = mapping.name;
  const bool is_device = (name.starts_with("/dev/") && !name.starts_with("/dev/zero") &&
                          !name.starts_with("/dev/shm/")) ||
                         name.starts_with("/sys/") ||
                         (name.starts_with("anon_inode:") && name != "anon_inode:[io_uring]") ||
                         name.starts_with("[v");
  return mapping.readable && !is_device && (mapping.writable || !mapping.shared);
}

// False when a page is not mapped.
bool FindResidentPages(uintptr_t start, absl::Span<uint8_t> resident) {
  if (Syscall(SYS_mincore, start, resident.size() * OsPageSize(), resident.data()) != 0)
    return false;
  for (uint8_t& page : resident) page &= 1;
  return true;
}

// An emulator answers for pages of its own size, which may be a sixteenth of the program's.
bool IsAllUntouched(uintptr_t start, size_t pages, absl::Span<uint8_t> scratch) {
  static_assert(16 * kPagesAtOnce <= kBytesAtOnce);
  scratch = {scratch.data(), 16 * pages};
  std::memset(scratch.data(), 0, scratch.size());
  return Syscall(SYS_mincore, start, pages * OsPageSize(), scratch.data()) == 0 &&
         std::ranges::none_of(scratch, [](uint8_t page) { return (page & 1) != 0; });
}

bool NothingIsSwapped() {
  struct sysinfo machine = {};
  return Syscall(SYS_sysinfo, &machine) == 0 && machine.freeswap == machine.totalswap;
}

// The list of mappings has some of the library's that have gone since.
bool IsUnmapped(uintptr_t address) {
  uint8_t resident = 0;
  return Syscall(SYS_mincore, AlignDown(address, OsPageSize()), 1, &resident) == -ENOMEM;
}

// An emulator may keep the program at other addresses than the program sees.
File OpenContents() {
  File file = File::Open("/proc/thread-self/mem", File::Mode::kRead);
  if (!IsEmulated()) return file;
  uintptr_t probe = 0;
  probe = ~AddressOf(&probe);
  uintptr_t copy = 0;
  Syscall(SYS_pread64, file.descriptor(), &copy, sizeof(copy), &probe);
  return copy == probe ? std::move(file) : File();
}

}  // namespace

struct OwnMemory::Buffers {
  std::array<uint8_t, kBytesAtOnce> bytes;
  std::array<uint64_t, kPagesAtOnce> entries;
  std::array<uint8_t, kPagesAtOnce> written;
};

OwnMemory::OwnMemory()
    : contents_(OpenContents()),
      page_map_(File::Open("/proc/thread-self/pagemap", File::Mode::kRead)),
      buffers_(static_cast<Buffers*>(MapMetadata(sizeof(Buffers)))) {
  error_ = ForEachMapping([&](const Mapping& mapping) {
    if (!MayHoldData(mapping)) return;
    areas_.Add({mapping.start, mapping.end, mapping.shared, mapping.name == "[stack]"});
  });
  if (buffers_ == nullptr || !areas_.complete()) error_ = ENOMEM;
}

OwnMemory::~OwnMemory() { UnmapMetadata(buffers_); }

size_t OwnMemory::ForEachWrittenPart(uintptr_t start, uintptr_t end, Visitor visit) const {
  const size_t page_size = OsPageSize();
  size_t unread = 0;
  for (uintptr_t base = AlignDown(start, page_size); base < end; base += kPagesAtOnce * page_size) {
    const size_t count = std::min(kPagesAtOnce, (end - base + page_size - 1) / page_size);
    uint8_t* const written = buffers_->written.data();
    if (!FindWrittenPages(base, count)) std::fill_n(written, count, 1);
    for (uint8_t* past = written; past != written + count;) {
      uint8_t* const first = std::find(past, written + count, 1);
      past = std::find(first, written + count, 0);
      unread += Read(std::max(start, base + (first - written) * page_size),
                     std::min(end, base + (past - written) * page_size), visit);
    }
  }
  return unread;
}

bool OwnMemory::IsShared(uintptr_t address) const {
  const Area* area = std::ranges::upper_bound(areas_, address, {}, &Area::end);
  return area != areas_.end() && area->start <= address && area->shared;
}

bool OwnMemory::FindWrittenPages(uintptr_t start, size_t count) const {
  const absl::Span<uint8_t> written(buffers_->written.data(), count);
  if (IsEmulated()) {
    std::ranges::fill(written, 0);
    return NothingIsSwapped() && IsAllUntouched(start, count, absl::MakeSpan(buffers_->bytes));
  }
  // A shared page can hold data though this process's page table lacks it, as after a fork.
  if (IsShared(start)) return FindResidentPages(start, written);
  const auto bytes = static_cast<intptr_t>(count * sizeof(uint64_t));
  if (Syscall(SYS_pread64, page_map_.descriptor(), buffers_->entries.data(), bytes,
              start / OsPageSize() * sizeof(uint64_t)) != bytes) {
    return NothingIsSwapped() && FindResidentPages(start, written);
  }
  for (size_t i = 0; i < count; ++i) {
    const uint64_t entry = buffers_->entries[i];
    written[i] = (entry & (kPresent | kSwapped)) != 0 && (entry & (kOfFile | kGuardMarker)) == 0;
  }
  return true;
}

size_t OwnMemory::Read(uintptr_t start, uintptr_t end, Visitor visit) const {
  size_t unread = 0;
  while (start < end) {
    const intptr_t copied =
        Syscall(SYS_pread64, contents_.descriptor(), buffers_->bytes.data(),
                std::min(end, AlignDown(start, OsPageSize()) + kBytesAtOnce) - start, start);
    const size_t size =
        copied > 0 ? copied : std::min(end, AlignUp(start + 1, OsPageSize())) - start;
    if (copied > 0) {
      visit(start, {buffers_->bytes.data(), size});
    } else if (IsReadable(start, size)) {  // A process that has changed its user cannot open `mem`.
      visit(start, {PointerTo<const uint8_t>(start), size});
    } else if (!IsUnmapped(start)) {
      unread += size;
    }
    start += size;
  }
  return unread;
}

}  // namespace safealloc
