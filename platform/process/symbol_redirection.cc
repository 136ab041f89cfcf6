#include "platform/process/symbol_redirection.h"

#include <sys/mman.h>

#include <algorithm>

#include "platform/base/align.h"
#include "platform/base/syscall.h"
#include "platform/memory/memory.h"

namespace safealloc {
namespace {

int ProtectionOf(const Elf64_Phdr& segment) {
  return PROT_READ | ((segment.p_flags & PF_W) != 0 ? PROT_WRITE : 0) |
         ((segment.p_flags & PF_X) != 0 ? PROT_EXEC : 0);
}

}  // namespace

bool RedirectSymbols(const Exports& module, absl::Span<const Redirection> redirections) {
  uintptr_t start = UINTPTR_MAX;
  uintptr_t end = 0;
  for (const Redirection& redirection : redirections) {
    if (const Elf64_Sym* symbol = module.SymbolNamed(redirection.name, redirection.version)) {
      start = std::min(start, AddressOf(symbol));
      end = std::max(end, AddressOf(symbol + 1));
    }
  }
  if (end == 0) return true;
  const Elf64_Phdr* segment = module.image().SegmentHolding(start);
  if (segment == nullptr) return false;

  start = AlignDown(start, OsPageSize());
  // On some CPUs the table shares its pages with code, which has to stay executable.
  const int usual = ProtectionOf(*segment);
  if (Syscall(SYS_mprotect, start, end - start, usual | PROT_WRITE) != 0) return false;
  for (const Redirection& redirection : redirections) {
    auto* symbol =
        const_cast<Elf64_Sym*>(module.SymbolNamed(redirection.name, redirection.version));
    if (symbol == nullptr) continue;
    // The loader would call an indirect function to learn the address.
    symbol->st_info = ELF64_ST_INFO(ELF64_ST_BIND(symbol->st_info), STT_FUNC);
    symbol->st_value = AddressOf(redirection.function) - module.image().load_bias;
  }
  Syscall(SYS_mprotect, start, end - start, usual);
  return true;
}

}  // namespace safealloc
