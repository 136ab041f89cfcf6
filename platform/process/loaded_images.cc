#include "platform/process/loaded_images.h"

#include <link.h>
#include <sys/auxv.h>

#include <algorithm>
#include <cerrno>
#include <cstring>

#include "platform/base/align.h"
#include "platform/base/libc.h"
#include "platform/memory/memory.h"
#include "platform/process/object_search.h"

namespace safealloc {
namespace {

LoadedImage ImageOf(const FoundObject& found) {
  // For an executable with gaps, the range that was found is only one segment's.
  const std::optional<FoundObject> entry = FindObject(AuxiliaryValue(AT_ENTRY));
  const bool is_executable = entry.has_value() && entry->map == found.map;
  return {.path = found.map->l_name,
          .load_bias = found.map->l_addr,
          .segments = is_executable ? SegmentsOfExecutable() : SegmentsAfterHeader(found.start)};
}

}  // namespace

const Elf64_Phdr* LoadedImage::SegmentOfType(uint32_t type) const {
  const auto* found = std::ranges::find(segments, type, &Elf64_Phdr::p_type);
  return found != segments.end() ? found : nullptr;
}

const Elf64_Phdr* LoadedImage::SegmentHolding(uintptr_t address) const {
  const auto* found = std::ranges::find_if(segments, [&](const Elf64_Phdr& segment) {
    return segment.p_type == PT_LOAD && address - load_bias - segment.p_vaddr < segment.p_memsz;
  });
  return found != segments.end() ? found : nullptr;
}

bool LoadedImage::IsExecutable() const { return Holds(AuxiliaryValue(AT_ENTRY)); }

bool LoadedImage::IsLibc() const { return Holds(AddressInLibc()); }

bool LoadedImage::IsThisLibrary() const { return Holds(reinterpret_cast<uintptr_t>(&ImageOf)); }

LoadedImage VdsoImage() {
  const uintptr_t start = AuxiliaryValue(AT_SYSINFO_EHDR);
  if (start == 0) return {};
  LoadedImage image = {.segments = SegmentsAfterHeader(start)};
  const Elf64_Phdr* first = image.SegmentOfType(PT_LOAD);
  if (first == nullptr) return {};
  // Linux links it at zero, and gVisor at a high address.
  image.load_bias = start + first->p_offset - first->p_vaddr;
  return image;
}

std::optional<LoadedImage> ImageAt(uintptr_t address) {
  const std::optional<FoundObject> found = FindObject(address);
  return found.has_value() ? std::optional(ImageOf(*found)) : std::nullopt;
}

bool ForEachImage(absl::FunctionRef<void(const LoadedImage&)> visit) {
  bool any_unloaded = false;
  auto visit_module = [&](const dl_phdr_info& module) {
    any_unloaded = module.dlpi_subs != 0;
    visit({module.dlpi_name, module.dlpi_addr, {module.dlpi_phdr, module.dlpi_phnum}});
  };
  dl_iterate_phdr(
      [](dl_phdr_info* module, size_t, void* visitor) {
        (*static_cast<decltype(visit_module)*>(visitor))(*module);
        return 0;
      },
      &visit_module);
  return any_unloaded;
}

// Nor does it call dl_iterate_phdr, which some programs replace with one that allocates.
void ForEachImageUnlocked(absl::FunctionRef<void(const LoadedImage&)> visit) {
  for (const link_map* map = FirstLinkMap(); map != nullptr; map = map->l_next) {
    if (const std::optional<FoundObject> found = ObjectOf(*map)) visit(ImageOf(*found));
  }
}

uintptr_t AuxiliaryValue(uintptr_t type) {
  const int saved_errno = errno;
  const uintptr_t value = getauxval(type);
  errno = saved_errno;
  return value;
}

Segments SegmentsOfExecutable() {
  return {PointerTo<const Elf64_Phdr>(AuxiliaryValue(AT_PHDR)), AuxiliaryValue(AT_PHNUM)};
}

Segments SegmentsAfterHeader(uintptr_t start) {
  const auto& header = *PointerTo<const Elf64_Ehdr>(start);
  if (std::memcmp(header.e_ident, ELFMAG, SELFMAG) != 0 ||
      header.e_phoff + header.e_phnum * sizeof(Elf64_Phdr) > OsPageSize()) {
    return {};
  }
  return {PointerTo<const Elf64_Phdr>(start + header.e_phoff), header.e_phnum};
}

}  // namespace safealloc
