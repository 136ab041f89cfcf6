#include "platform/process/exports.h"

#include <sys/auxv.h>

#include <algorithm>
#include <array>

#include "platform/base/align.h"
#include "platform/base/libc.h"

namespace safealloc {

Exports::Exports(const LoadedImage& image) : image_(image) {
  const Elf64_Phdr* segment = image_.SegmentOfType(PT_DYNAMIC);
  if (segment == nullptr) return;
  // glibc's loader adds the bias to the addresses in a section that it can write to.
  const uintptr_t bias = kIsGlibc && (segment->p_flags & PF_W) != 0 ? 0 : image_.load_bias;

  std::array<uintptr_t, DT_NUM> values{};
  size_t relative_count = 0;
  for (const auto* entry = PointerTo<const Elf64_Dyn>(image_.load_bias + segment->p_vaddr);
       entry->d_tag != DT_NULL; ++entry) {
    const uintptr_t value = entry->d_un.d_val;
    if (entry->d_tag > 0 && entry->d_tag < DT_NUM) values[entry->d_tag] = value;
    if (entry->d_tag == DT_GNU_HASH) gnu_hash_ = PointerTo<const uint32_t>(bias + value);
    if (entry->d_tag == DT_VERSYM) versions_ = PointerTo<const Elf64_Half>(bias + value);
    if (entry->d_tag == DT_RELACOUNT) relative_count = value;
  }
  symbols_ = PointerTo<const Elf64_Sym>(bias + values[DT_SYMTAB]);
  names_ = PointerTo<const char>(bias + values[DT_STRTAB]);
  if (values[DT_HASH] != 0) sysv_hash_ = PointerTo<const uint32_t>(bias + values[DT_HASH]);
  data_relocations_ = {PointerTo<const Elf64_Rela>(bias + values[DT_RELA]),
                       values[DT_RELASZ] / sizeof(Elf64_Rela)};
  // Those name no symbol, and are most of a large module's.
  data_relocations_.remove_prefix(std::min(relative_count, data_relocations_.size()));
  call_relocations_ = {PointerTo<const Elf64_Rela>(bias + values[DT_JMPREL]),
                       values[DT_PLTRELSZ] / sizeof(Elf64_Rela)};
}

std::optional<Exports> Exports::Defining(const char* name, const void* address) {
  std::optional<Exports> best;
  ForEachImage([&](const LoadedImage& image) {
    const Exports exports(image);
    if (exports.SymbolNamed(name) != nullptr && (!best || image.Holds(AddressOf(address)))) {
      best = exports;
    }
  });
  return best;
}

const Elf64_Sym* Exports::SymbolNamed(std::string_view name, SymbolVersion version) const {
  constexpr Elf64_Half kHidden = 0x8000;
  const Elf64_Sym* current = nullptr;
  const Elf64_Sym* outdated = nullptr;
  SearchFor(name, [&](uint32_t index) {
    const bool is_hidden = versions_ != nullptr && (versions_[index] & kHidden) != 0;
    (is_hidden ? outdated : current) = &symbols_[index];
    return current != nullptr && version == SymbolVersion::kDefault;
  });
  if (version == SymbolVersion::kOutdated) return current != nullptr ? outdated : nullptr;
  return current != nullptr ? current : outdated;
}

void Exports::SearchFor(std::string_view name, absl::FunctionRef<bool(uint32_t)> is_wanted) const {
  const auto matches = [&](uint32_t index) {
    const Elf64_Sym& symbol = symbols_[index];
    return symbol.st_shndx != SHN_UNDEF && ELF64_ST_BIND(symbol.st_info) != STB_LOCAL &&
           names_ + symbol.st_name == name && is_wanted(index);
  };
  if (gnu_hash_ == nullptr) {
    const uint32_t count = sysv_hash_ != nullptr ? sysv_hash_[1] : 0;
    for (uint32_t index = 0; index < count; ++index) {
      if (matches(index)) break;
    }
    return;
  }
  const uint32_t bucket_count = gnu_hash_[0];
  if (bucket_count == 0) return;
  const uint32_t first_hashed = gnu_hash_[1];
  const uint32_t* buckets = gnu_hash_ + 4 + size_t{2} * gnu_hash_[2];  // After the Bloom filter.
  const uint32_t* chains = buckets + bucket_count;
  uint32_t hash = 5381;
  for (const char character : name) hash = hash * 33 + static_cast<uint8_t>(character);
  for (uint32_t index = buckets[hash % bucket_count]; index != 0; ++index) {
    // The symbol's hash, with the lowest bit set at the end of a chain.
    const uint32_t link = chains[index - first_hashed];
    if ((link | 1) == (hash | 1) && matches(index)) break;
    if ((link & 1) != 0) break;
  }
}

uintptr_t Exports::AddressNamed(std::string_view name, SymbolVersion version) const {
  const Elf64_Sym* symbol = SymbolNamed(name, version);
  if (symbol == nullptr) return 0;
  const uintptr_t address = symbol->st_value + (symbol->st_shndx == SHN_ABS ? 0 : image_.load_bias);
  if (ELF64_ST_TYPE(symbol->st_info) != STT_GNU_IFUNC) return address;
  return reinterpret_cast<uintptr_t (*)(uintptr_t)>(PointerTo(address))(getauxval(AT_HWCAP));
}

bool Exports::AnyImport(absl::FunctionRef<bool(const Reference&)> matches) const {
  const auto is_match = [&](const Elf64_Rela& relocation) {
    const size_t index = ELF64_R_SYM(relocation.r_info);
    return index != STN_UNDEF && symbols_[index].st_shndx == SHN_UNDEF &&
           matches({names_ + symbols_[index].st_name,
                    PointerTo<const uintptr_t>(image_.load_bias + relocation.r_offset)});
  };
  return std::ranges::any_of(call_relocations_, is_match) ||
         std::ranges::any_of(data_relocations_, is_match);
}

bool Exports::ImportsWeakly(std::string_view prefix) const {
  // A GNU hash table leaves out the undefined symbols, which come first.
  const uint32_t* table = gnu_hash_ != nullptr ? gnu_hash_ : sysv_hash_;
  if (table == nullptr) return false;
  return std::any_of(symbols_, symbols_ + table[1], [&](const Elf64_Sym& symbol) {
    return ELF64_ST_BIND(symbol.st_info) == STB_WEAK && symbol.st_shndx == SHN_UNDEF &&
           std::string_view(names_ + symbol.st_name).starts_with(prefix);
  });
}

}  // namespace safealloc
