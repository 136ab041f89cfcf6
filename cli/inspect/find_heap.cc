#include "cli/inspect/find_heap.h"

#include <algorithm>
#include <cstring>
#include <map>
#include <memory>
#include <optional>
#include <utility>
#include <vector>

#include "absl/strings/str_cat.h"
#include "cli/common/format.h"
#include "debug/blocks/patterns.h"
#include "inspect/view/heap_view.h"

namespace safealloc {
namespace {

// Up to the library's version, every version of the descriptor is laid out the same.
constexpr size_t kCommonPartSize = offsetof(HeapDescriptor, page_shift);

class DescriptorSearch {
 public:
  explicit DescriptorSearch(const MemoryReader& memory) : memory_(memory) {}

  void Search(const MemoryRegion& part) {
    for (size_t at = AlignUp(part.start, kDescriptorAlignment) - part.start;
         at + kDescriptorMagic.size() <= part.size; at += kDescriptorAlignment) {
      if (std::memcmp(part.bytes + at, kDescriptorMagic.data(), kDescriptorMagic.size()) == 0) {
        Consider(part.start + at);
      }
    }
  }

  const std::optional<HeapDescriptor>& best() const { return best_; }
  const std::string& problem() const { return problem_; }

 private:
  bool CopyStart(uintptr_t address, size_t size, HeapDescriptor& descriptor) const {
    const uint8_t* bytes = memory_.View(address, size);
    if (bytes != nullptr) std::memcpy(static_cast<void*>(&descriptor), bytes, size);
    return bytes != nullptr;
  }

  void Consider(uintptr_t address) {
    HeapDescriptor found;
    if (!CopyStart(address, kCommonPartSize, found)) return;
    if (found.own_address != address) {
      if (found.own_address == 0 && problem_.empty()) problem_ = "the library had not started yet";
    } else if (found.version > kDescriptorVersion) {
      const std::string version(found.library_version.data(), found.library_version.size());
      problem_ = absl::StrCat("the heap is of a newer format; use the command of safealloc ",
                              MakePrintable(version.substr(0, version.find('\0'))), " or later");
    } else if (!CopyStart(address, std::min<size_t>(found.size, sizeof(found)), found)) {
      problem_ = "the core is truncated or incomplete in the library's description of its heap";
    } else if (!IsCoherent(found)) {
      problem_ = "the library's description of its heap is damaged";
    } else if (!best_ || PeakOf(found) > PeakOf(*best_)) {
      found.library_version.back() = found.options.back() = '\0';
      best_ = found;
    }
  }

  uint64_t PeakOf(const HeapDescriptor& descriptor) const {
    const uint8_t* pages = memory_.View(descriptor.pages.at, descriptor.pages.size);
    return pages == nullptr ? 0 : descriptor.pages.peak_in_use_bytes.In(pages);
  }

  const MemoryReader& memory_;
  std::optional<HeapDescriptor> best_;
  std::string problem_;
};

// Where the zeros at the end of the mapping start, to a whole page.
uintptr_t StartOfLastZeros(const MemoryReader& memory, const ImageMapping& mapping, size_t page) {
  uintptr_t start = mapping.end;
  for (; start - mapping.start >= page; start -= page) {
    const uint8_t* bytes = memory.View(start - page, page);
    if (bytes == nullptr || !AllBytesAre(bytes, page, 0)) break;
  }
  return start;
}

// `holes` maps starts to ends, and they are disjoint.
std::vector<MemoryRegion> Without(const MemoryReader& memory,
                                  const std::map<uintptr_t, uintptr_t>& holes) {
  std::vector<MemoryRegion> kept;
  const auto keep = [&](const MemoryRegion& part) {
    if (part.size != 0) kept.push_back(part);
  };
  uintptr_t from = 0;
  for (const auto& [start, end] : holes) {
    if (start > from) memory.ForEachPart(from, start - from, keep);
    from = std::max(from, end);
  }
  memory.ForEachPart(from, UINTPTR_MAX - from, keep);
  return kept;
}

// gdb gives up on a mapping at its first guard marker, and writes zeros for the rest. This takes
// those zeros out of the image, so that they count as missing and not as damage.
void DropWhatGdbBlanked(ProcessImage& image, const HeapDescriptor& descriptor) {
  const MemoryReader memory(image.regions);
  const HeapView view(memory, descriptor);
  std::map<uintptr_t, uintptr_t> blanks;
  const ImageMapping* last = nullptr;
  for (const HeapSpan& span : view.spans()) {
    // A slot's last page is always closed. In a writable mapping, a marker closes it.
    const ImageMapping* mapping = span.fenced ? image.MappingAt(span.end() - 1) : nullptr;
    if (mapping == nullptr || !mapping->writable || std::exchange(last, mapping) == mapping)
      continue;
    blanks[StartOfLastZeros(memory, *mapping, descriptor.os_page_size)] = mapping->end;
  }
  if (blanks.empty()) return;
  image.regions = Without(memory, blanks);
  image.gaps.emplace_back(
      "the core is incomplete: gdb saves no fenced blocks unless fence_method=mprotect is set");
}

// Some versions put a segment at any position in the file, and stacks are read in place, as words.
void AlignStacks(ProcessImage& image, const HeapDescriptor& descriptor) {
  const MemoryReader memory(image.regions);
  const uintptr_t base = memory.Read<uint64_t>(descriptor.stack_base_at).value_or(0);
  const size_t used = memory.Read<uint64_t>(descriptor.stack_used_at).value_or(0);
  std::vector<MemoryRegion> copies;
  std::map<uintptr_t, uintptr_t> holes;
  memory.ForEachPart(base, used, [&](const MemoryRegion& part) {
    if (part.size == 0 || IsAligned(AddressOf(part.bytes) - part.start, alignof(uintptr_t))) return;
    const auto copy = std::make_shared<std::vector<uint8_t>>(part.bytes, part.bytes + part.size);
    image.storage.emplace_back(copy, copy->data());
    copies.push_back({part.start, part.size, copy->data()});
    holes[part.start] = part.end();
  });
  if (copies.empty()) return;
  image.regions = Without(memory, holes);
  image.regions.insert(image.regions.end(), copies.begin(), copies.end());
  std::ranges::sort(image.regions, {}, &MemoryRegion::start);
}

}  // namespace

absl::StatusOr<HeapDescriptor> FindHeap(const ProcessImage& image) {
  const MemoryReader memory(image.regions);
  DescriptorSearch search(memory);
  const auto search_part = [&](const MemoryRegion& part) { search.Search(part); };
  bool knows_files = false;
  for (const auto& [start, mapping] : image.mappings) {
    knows_files |= mapping.is_file();
    if (mapping.is_file() && mapping.writable) {
      memory.ForEachPart(start, mapping.end - start, search_part);
    }
  }
  if (!knows_files) std::for_each(image.regions.begin(), image.regions.end(), search_part);

  if (search.best()) return *search.best();
  if (!search.problem().empty()) return absl::NotFoundError(search.problem());
  if (!image.gaps.empty()) {
    return absl::NotFoundError(
        absl::StrCat(image.gaps.front(), ", and the library's data is not in what is left"));
  }
  const bool has_data =
      std::any_of(image.mappings.begin(), image.mappings.end(), [](const auto& entry) {
        return entry.second.is_file() && entry.second.writable && entry.second.saved;
      });
  return absl::NotFoundError(has_data || !knows_files
                                 ? "there is no safealloc heap: the process did not use the library"
                                 : "the core is incomplete: coredump_filter left out the data");
}

void MendGdbCore(ProcessImage& image, const HeapDescriptor& descriptor) {
  if (!image.written_by_gdb) return;
  AlignStacks(image, descriptor);
  DropWhatGdbBlanked(image, descriptor);
}

}  // namespace safealloc
