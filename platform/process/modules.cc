#include "platform/process/modules.h"

#include <dirent.h>
#include <fcntl.h>
#include <link.h>
#include <sys/auxv.h>

#include <algorithm>
#include <array>
#include <atomic>
#include <climits>
#include <cstring>

#include "platform/base/align.h"
#include "platform/base/file.h"
#include "platform/base/libc.h"
#include "platform/base/syscall.h"
#include "platform/memory/metadata_memory.h"
#include "platform/memory/readable.h"
#include "platform/process/loaded_images.h"
#include "platform/process/object_search.h"

namespace safealloc {
namespace {

constexpr const char* kOwnExecutable = "/proc/self/exe";

constinit std::atomic<const char*> executable_path = nullptr;
constinit std::atomic<const uint8_t*> unwind_data = nullptr;
constinit std::atomic<size_t> unwind_data_size = SIZE_MAX;  // Until it is looked for.

const link_map* LinkMapAt(uintptr_t address) {
  const std::optional<FoundObject> found = FindObject(address);
  return found.has_value() ? found->map : nullptr;
}

const link_map* ExecutableLinkMap() { return LinkMapAt(AuxiliaryValue(AT_ENTRY)); }

// dlopen adds to the end of the list of modules, so those before the loader itself were there at
// the start. They stay for good, which also makes that part of the list safe to read unlocked.
bool LoadedAtStart(const link_map* module) {
  const link_map* earlier = LinkMapAt(AuxiliaryValue(AT_BASE));
  while (earlier != nullptr && earlier != module) earlier = earlier->l_prev;
  return earlier != nullptr;
}

absl::Span<const uint8_t> FindBuildId(Segments segments, uintptr_t load_bias) {
  for (const Elf64_Phdr& segment : segments) {
    if (segment.p_type != PT_NOTE) continue;
    const size_t alignment = segment.p_align == 8 ? 8 : 4;
    uintptr_t next = load_bias + segment.p_vaddr;
    const uintptr_t end = next + segment.p_memsz;
    while (next + sizeof(Elf64_Nhdr) <= end) {
      const auto& note = *PointerTo<const Elf64_Nhdr>(next);
      const uintptr_t name = next + sizeof(note);
      const uintptr_t value = AlignUp(name + note.n_namesz, alignment);
      next = AlignUp(value + note.n_descsz, alignment);
      if (next <= end && note.n_type == NT_GNU_BUILD_ID && note.n_namesz == sizeof("GNU") &&
          std::memcmp(PointerTo(name), "GNU", sizeof("GNU")) == 0) {
        return {PointerTo<const uint8_t>(value), note.n_descsz};
      }
    }
  }
  return {};
}

template <typename T>
bool ReadAt(intptr_t file, uint64_t position, T& value) {
  return Syscall(SYS_pread64, file, &value, sizeof(value), position) == sizeof(value);
}

std::optional<Elf64_Shdr> FindUnwindSection(intptr_t file) {
  Elf64_Ehdr header;
  Elf64_Shdr names;
  if (!ReadAt(file, 0, header) ||
      !ReadAt(file, header.e_shoff + header.e_shstrndx * sizeof(names), names)) {
    return std::nullopt;
  }
  constexpr auto kWanted = std::to_array(".eh_frame");
  for (size_t index = 0; index < header.e_shnum; ++index) {
    Elf64_Shdr section;
    std::array<char, kWanted.size()> name;
    if (ReadAt(file, header.e_shoff + index * sizeof(section), section) &&
        ReadAt(file, names.sh_offset + section.sh_name, name) && name == kWanted) {
      return section;
    }
  }
  return std::nullopt;
}

absl::Span<const uint8_t> FindExecutableUnwindData() {
  const link_map* executable = ExecutableLinkMap();
  if (executable == nullptr) return {};
  const std::optional<Elf64_Shdr> section =
      FindUnwindSection(File::Open(ExecutablePath(), File::Mode::kRead).descriptor());
  if (!section) return {};
  const uintptr_t start = executable->l_addr + section->sh_addr;
  if (!IsReadable(start, section->sh_size)) return {};
  return {PointerTo<const uint8_t>(start), section->sh_size};
}

uintptr_t LeadingHexNumber(std::string_view text) {
  constexpr std::string_view kDigits = "0123456789abcdef";
  uintptr_t number = 0;
  for (const char character : text) {
    const size_t digit = kDigits.find(character);
    if (digit == std::string_view::npos) break;
    number = number * kDigits.size() + digit;
  }
  return number;
}

}  // namespace

std::optional<Module> FindModule(uintptr_t address) {
  const std::optional<FoundObject> found = FindObject(address);
  if (!found.has_value()) return std::nullopt;
  const link_map* map = found->map;
  Module module{.path = map->l_name,
                .load_bias = map->l_addr,
                .start = found->start,
                .build_id = {},
                .unwind_index = found->unwind_index,
                .is_executable = map == ExecutableLinkMap()};
  if (module.is_executable) {
    module.path = ExecutablePath();
    module.build_id = FindBuildId(SegmentsOfExecutable(), module.load_bias);
  } else {
    if (IsReadable(module.start, sizeof(Elf64_Ehdr))) {
      module.build_id = FindBuildId(SegmentsAfterHeader(module.start), module.load_bias);
    }
    module.may_be_unloaded = kIsGlibc && !LoadedAtStart(map);  // musl's dlclose does nothing.
  }
  return module;
}

const char* ExecutablePath() {
  if (const char* known = executable_path.load()) return known;
  const auto* as_executed = PointerTo<const char>(AuxiliaryValue(AT_EXECFN));
  if (as_executed == nullptr) as_executed = "";
  auto* buffer = static_cast<char*>(MapMetadata(PATH_MAX));
  if (buffer == nullptr) return as_executed;
  // Run as `ld.so PROGRAM`, a process has no interpreter, and the link names the loader.
  const link_map* executable = ExecutableLinkMap();
  const bool run_by_loader = AuxiliaryValue(AT_BASE) == 0 && executable != nullptr &&
                             executable->l_next != nullptr && executable->l_next->l_next != nullptr;
  const bool resolved =
      !run_by_loader && Syscall(SYS_readlinkat, AT_FDCWD, kOwnExecutable, buffer, PATH_MAX - 1) > 0;
  const char* winner = nullptr;
  if (!executable_path.compare_exchange_strong(winner, resolved ? buffer : as_executed) ||
      !resolved) {
    UnmapMetadata(buffer);
  }
  return executable_path.load();
}

std::string_view MappedFilePath(uintptr_t start, absl::Span<char> buffer) {
  // Each entry is a link named START-END, in hexadecimal.
  const File directory = File::Open("/proc/self/map_files", File::Mode::kRead);
  const int listing = directory.descriptor();
  alignas(dirent64) std::array<char, 512> entries;
  intptr_t length = 0;
  intptr_t size = 0;
  while (length == 0 &&
         (size = Syscall(SYS_getdents64, listing, entries.data(), entries.size())) > 0) {
    for (intptr_t position = 0; position < size;) {
      const auto& entry = *reinterpret_cast<const dirent64*>(&entries[position]);
      position += entry.d_reclen;
      if (LeadingHexNumber(entry.d_name) != start) continue;
      length = Syscall(SYS_readlinkat, listing, &entry.d_name, buffer.data(), buffer.size());
    }
  }
  return {buffer.data(), static_cast<size_t>(std::max<intptr_t>(length, 0))};
}

absl::Span<const uint8_t> ExecutableUnwindData() {
  if (unwind_data_size.load() == SIZE_MAX) {
    const absl::Span<const uint8_t> found = FindExecutableUnwindData();
    if (!found.empty()) unwind_data = found.data();
    unwind_data_size = found.size();
  }
  const size_t size = unwind_data_size.load();
  return {unwind_data.load(), size};
}

}  // namespace safealloc
