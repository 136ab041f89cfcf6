#include "platform/exports.h"

#include <dlfcn.h>
#include <gnu/libc-version.h>
#include <link.h>
#include <malloc.h>
#include <sys/auxv.h>
#include <sys/mman.h>

#include <algorithm>
#include <cerrno>
#include <cstring>

#include "absl/types/span.h"
#include "platform/align.h"
#include "platform/memory.h"
#include "platform/syscall.h"

namespace safealloc {
namespace {

using Segments = absl::Span<const Elf64_Phdr>;

Segments SegmentsAfter(uintptr_t header_address) {
  const auto& header = *PointerTo<const Elf64_Ehdr>(header_address);
  return {PointerTo<const Elf64_Phdr>(header_address + header.e_phoff), header.e_phnum};
}

const Elf64_Phdr* SegmentHolding(Segments segments, uintptr_t file_address) {
  const auto* found = std::ranges::find_if(segments, [=](const Elf64_Phdr& segment) {
    return segment.p_type == PT_LOAD && file_address - segment.p_vaddr < segment.p_memsz;
  });
  return found != segments.end() ? found : nullptr;
}

Exports ExportsOf(Segments segments, uintptr_t load_bias) {
  const auto* dynamic = std::ranges::find(segments, Elf64_Word{PT_DYNAMIC}, &Elf64_Phdr::p_type);
  if (dynamic == segments.end()) return {0, nullptr};
  return {load_bias, PointerTo<const Elf64_Dyn>(load_bias + dynamic->p_vaddr)};
}

}  // namespace

Exports::Exports(uintptr_t load_bias, const Elf64_Dyn* dynamic) : load_bias_(load_bias) {
  for (; dynamic != nullptr && dynamic->d_tag != DT_NULL; ++dynamic) {
    // The loader relocates these entries, unless the section is read-only.
    const uintptr_t value = dynamic->d_un.d_ptr;
    const uintptr_t address = value < load_bias ? value + load_bias : value;
    if (dynamic->d_tag == DT_SYMTAB) symbols_ = PointerTo<const Elf64_Sym>(address);
    if (dynamic->d_tag == DT_STRTAB) names_ = PointerTo<const char>(address);
    if (dynamic->d_tag == DT_GNU_HASH) gnu_hash_ = PointerTo<const uint32_t>(address);
    if (dynamic->d_tag == DT_HASH) sysv_hash_ = PointerTo<const uint32_t>(address);
  }
}

Exports Exports::OfVdso() {
  const int saved_errno = errno;
  const uintptr_t start = getauxval(AT_SYSINFO_EHDR);
  errno = saved_errno;
  return start != 0 ? ExportsOf(SegmentsAfter(start), start) : Exports(0, nullptr);
}

Exports Exports::OfLibc() {
  dl_find_object found;
  // The text that this function returns lies in libc itself.
  if (_dl_find_object(const_cast<char*>(gnu_get_libc_version()), &found) != 0) {
    return {0, nullptr};
  }
  return {found.dlfo_link_map->l_addr, found.dlfo_link_map->l_ld};
}

std::optional<Exports> Exports::Defining(const char* name, const void* address) {
  std::optional<Exports> best;
  auto visit = [&](const dl_phdr_info& module) {
    const Segments segments(module.dlpi_phdr, module.dlpi_phnum);
    const Exports exports = ExportsOf(segments, module.dlpi_addr);
    if (exports.SymbolNamed(name) == nullptr) return;
    if (!best || SegmentHolding(segments, AddressOf(address) - module.dlpi_addr) != nullptr) {
      best = exports;
    }
  };
  dl_iterate_phdr(
      [](dl_phdr_info* module, size_t, void* visitor) {
        (*static_cast<decltype(visit)*>(visitor))(*module);
        return 0;
      },
      &visit);
  return best;
}

bool Exports::Redirect(const char* name, const void* target) const {
  auto* symbol = const_cast<Elf64_Sym*>(SymbolNamed(name));
  if (symbol == nullptr) return true;
  const uintptr_t field = AddressOf(&symbol->st_value);
  const Elf64_Phdr* segment = SegmentHolding(SegmentsAfter(load_bias_), field - load_bias_);
  if (segment == nullptr || (segment->p_flags & PF_W) != 0) return false;
  // On some CPUs the table shares its pages with code.
  const int usual = PROT_READ | ((segment->p_flags & PF_X) != 0 ? PROT_EXEC : 0);
  const uintptr_t page = AlignDown(field, OsPageSize());
  if (Syscall(SYS_mprotect, page, OsPageSize(), usual | PROT_WRITE) != 0) return false;
  symbol->st_value = AddressOf(target) - load_bias_;
  Syscall(SYS_mprotect, page, OsPageSize(), usual);
  return true;
}

const Elf64_Sym* Exports::SymbolNamed(const char* name) const {
  const auto matches = [&](uint32_t index) {
    return symbols_[index].st_shndx != SHN_UNDEF &&
           std::strcmp(names_ + symbols_[index].st_name, name) == 0;
  };
  if (gnu_hash_ == nullptr) {
    const uint32_t count = sysv_hash_ != nullptr ? sysv_hash_[1] : 0;
    for (uint32_t index = 0; index < count; ++index) {
      if (matches(index)) return &symbols_[index];
    }
    return nullptr;
  }
  const uint32_t bucket_count = gnu_hash_[0];
  const uint32_t first_hashed = gnu_hash_[1];
  const uint32_t* buckets = gnu_hash_ + 4 + size_t{2} * gnu_hash_[2];  // After the Bloom filter.
  const uint32_t* chains = buckets + bucket_count;
  uint32_t hash = 5381;
  for (const char* next = name; *next != '\0'; ++next) hash = hash * 33 + *next;
  for (uint32_t index = buckets[hash % bucket_count]; index != 0; ++index) {
    if (matches(index)) return &symbols_[index];
    if ((chains[index - first_hashed] & 1) != 0) break;  // The end of the chain.
  }
  return nullptr;
}

bool LibcHeapIsInUse() {
  auto* read_figures = Exports::OfLibc().Find<struct mallinfo2()>("mallinfo2");
  if (read_figures == nullptr) return false;
  const struct mallinfo2 figures = read_figures();
  return figures.arena != 0 || figures.hblks != 0;
}

}  // namespace safealloc
