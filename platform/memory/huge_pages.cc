#include "platform/memory/huge_pages.h"

#include <elf.h>
#include <fcntl.h>
#include <sys/auxv.h>
#include <sys/mman.h>

#include <array>
#include <atomic>
#include <cstdint>
#include <cstring>
#include <string_view>

#include "platform/base/align.h"
#include "platform/base/syscall.h"

namespace safealloc {
namespace {

constexpr int kAdviceCold = 20;  // Older headers lack MADV_COLD.
constexpr uint32_t kLinux67 = 6 << 16 | 7 << 8;

constinit std::atomic<bool> opts_out_by_advice = false;

// From a note in the vDSO, which is mapped as it lies in its file. Zero when there is none.
uint32_t KernelVersion() {
  constexpr std::string_view kOwner = {"Linux", sizeof "Linux"};
  const uintptr_t image = getauxval(AT_SYSINFO_EHDR);
  if (image == 0) return 0;
  const auto& file = *PointerTo<const Elf64_Ehdr>(image);
  for (size_t index = 0; index < file.e_phnum; ++index) {
    const auto& segment = PointerTo<const Elf64_Phdr>(image + file.e_phoff)[index];
    if (segment.p_type != PT_NOTE) continue;
    const uintptr_t end = image + segment.p_offset + segment.p_filesz;
    for (uintptr_t at = image + segment.p_offset; at + sizeof(Elf64_Nhdr) <= end;) {
      const auto& note = *PointerTo<const Elf64_Nhdr>(at);
      const uintptr_t name = at + sizeof note;
      const uintptr_t value = name + AlignUp(note.n_namesz, 4);
      at = value + AlignUp(note.n_descsz, 4);
      if (at <= end && note.n_type == 0 && note.n_descsz == sizeof(uint32_t) &&
          std::string_view(PointerTo<const char>(name), note.n_namesz) == kOwner) {
        return *PointerTo<const uint32_t>(value);
      }
    }
  }
  return 0;
}

bool SettingIsAlways() {
  const intptr_t file = Syscall(SYS_openat, AT_FDCWD, "/sys/kernel/mm/transparent_hugepage/enabled",
                                O_RDONLY | O_CLOEXEC);
  if (SyscallFailed(file)) return false;
  std::array<char, 64> text{};
  Syscall(SYS_read, file, text.data(), text.size() - 1);
  Syscall(SYS_close, file);
  return std::string_view(text.data()).find("[always]") != std::string_view::npos;
}

}  // namespace

bool AdviseHugePages(void* start, size_t bytes, bool wanted) {
  return Syscall(SYS_madvise, start, bytes, wanted ? MADV_HUGEPAGE : MADV_NOHUGEPAGE) == 0;
}

void SplitHugePages(void* start, size_t bytes) { Syscall(SYS_madvise, start, bytes, kAdviceCold); }

bool HugePagesComeUnasked() { return KernelVersion() < kLinux67 && SettingIsAlways(); }

void OptOutOfHugePagesByAdvice(bool on) { opts_out_by_advice = on; }

bool OptsOutOfHugePagesByAdvice() { return opts_out_by_advice; }

}  // namespace safealloc
