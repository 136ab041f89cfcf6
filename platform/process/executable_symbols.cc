#include "platform/process/executable_symbols.h"

#include <elf.h>
#include <sys/mman.h>
#include <unistd.h>

#include <cstring>
#include <optional>

#include "absl/types/span.h"
#include "platform/base/align.h"
#include "platform/base/file.h"
#include "platform/base/syscall.h"
#include "platform/process/loaded_images.h"

namespace safealloc {
namespace {

class MappedExecutable {
 public:
  MappedExecutable() {
    const File file = File::Open("/proc/self/exe", File::Mode::kRead);
    const intptr_t size = Syscall(SYS_lseek, file.descriptor(), 0, SEEK_END);
    if (size <= 0) return;
    start_ = Syscall(SYS_mmap, nullptr, size, PROT_READ, MAP_PRIVATE, file.descriptor(), 0);
    if (!SyscallFailed(start_)) size_ = size;
  }
  ~MappedExecutable() {
    if (size_ != 0) Syscall(SYS_munmap, start_, size_);
  }
  MappedExecutable(const MappedExecutable&) = delete;
  MappedExecutable& operator=(const MappedExecutable&) = delete;

  // Empty unless the file holds all of it.
  template <typename T>
  absl::Span<const T> Array(uint64_t position, uint64_t count) const {
    if (position > size_ || count > (size_ - position) / sizeof(T)) return {};
    return {PointerTo<const T>(start_ + position), count};
  }

 private:
  intptr_t start_ = 0;
  size_t size_ = 0;
};

}  // namespace

void ForEachExecutableFunction(std::string_view prefix,
                               absl::FunctionRef<void(std::string_view name, void* code)> visit) {
  const MappedExecutable file;
  const Segments loaded = SegmentsOfExecutable();
  const std::optional<LoadedImage> image = ImageAt(AddressOf(loaded.data()));
  const auto header = file.Array<Elf64_Ehdr>(0, 1);
  if (header.empty() || !image) return;
  // Run as `ld.so PROGRAM`, the process has the loader for its file.
  const Segments stored = file.Array<Elf64_Phdr>(header[0].e_phoff, loaded.size());
  if (stored.empty() ||
      memcmp(stored.data(), loaded.data(), loaded.size() * sizeof loaded[0]) != 0) {
    return;
  }
  const auto sections = file.Array<Elf64_Shdr>(header[0].e_shoff, header[0].e_shnum);
  for (const Elf64_Shdr& table : sections) {
    if (table.sh_type != SHT_SYMTAB || table.sh_link >= sections.size()) continue;
    const Elf64_Shdr& strings = sections[table.sh_link];
    const auto names = file.Array<char>(strings.sh_offset, strings.sh_size);
    if (names.empty() || names.back() != '\0') continue;
    for (const Elf64_Sym& symbol :
         file.Array<Elf64_Sym>(table.sh_offset, table.sh_size / sizeof(Elf64_Sym))) {
      const uintptr_t address = image->load_bias + symbol.st_value;
      if (ELF64_ST_TYPE(symbol.st_info) == STT_FUNC && symbol.st_shndx != SHN_UNDEF &&
          symbol.st_name < names.size() &&
          strncmp(&names[symbol.st_name], prefix.data(), prefix.size()) == 0 &&
          image->Holds(address)) {
        visit(&names[symbol.st_name], PointerTo(address));
      }
    }
  }
}

}  // namespace safealloc
