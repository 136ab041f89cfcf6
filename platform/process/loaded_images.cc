#include "platform/process/loaded_images.h"

#include <gnu/libc-version.h>
#include <link.h>
#include <sys/auxv.h>

#include <algorithm>
#include <atomic>
#include <cerrno>
#include <cstring>

#include "platform/base/align.h"
#include "platform/memory/memory.h"

namespace safealloc {
namespace {

constinit std::atomic<bool> has_run_constructor = false;

[[gnu::constructor(101)]] void NoteConstructor() { has_run_constructor = true; }

// In a static program libc calls malloc while it builds the table, and a look-up then crashes. It
// learns the program's name just after.
bool CanFindObjects() {
  return has_run_constructor ||
         (program_invocation_name != nullptr && *program_invocation_name != '\0') ||
         LoadedImage{.segments = SegmentsOfExecutable()}.SegmentOfType(PT_INTERP) != nullptr;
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

// The text that this function returns lies in libc itself.
bool LoadedImage::IsLibc() const { return Holds(AddressOf(gnu_get_libc_version())); }

bool LoadedImage::IsThisLibrary() const { return Holds(AddressOf(&has_run_constructor)); }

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
  dl_find_object found;
  if (!FindObject(address, found)) return std::nullopt;
  const link_map& map = *found.dlfo_link_map;
  // For an executable with gaps, the range that was found is only one segment's.
  dl_find_object entry;
  const bool is_executable =
      FindObject(AuxiliaryValue(AT_ENTRY), entry) && entry.dlfo_link_map == &map;
  return LoadedImage{.path = map.l_name,
                     .load_bias = map.l_addr,
                     .segments = is_executable
                                     ? SegmentsOfExecutable()
                                     : SegmentsAfterHeader(AddressOf(found.dlfo_map_start))};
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
  dl_find_object found;
  if (!FindObject(AddressOf(&has_run_constructor), found)) return;
  const link_map* map = found.dlfo_link_map;
  while (map->l_prev != nullptr) map = map->l_prev;
  for (; map != nullptr; map = map->l_next) {
    if (const std::optional<LoadedImage> image = ImageAt(AddressOf(map->l_ld))) visit(*image);
  }
}

uintptr_t AuxiliaryValue(uintptr_t type) {
  const int saved_errno = errno;
  const uintptr_t value = getauxval(type);
  errno = saved_errno;
  return value;
}

bool FindObject(uintptr_t address, dl_find_object& found) {
  return CanFindObjects() && _dl_find_object(PointerTo(address), &found) == 0;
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
