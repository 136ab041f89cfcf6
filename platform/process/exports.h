// The dynamic symbols of a loaded module, read directly. Unlike dlopen and dlsym this never
// allocates, so it works inside malloc and when memory has run out.
#pragma once

#include <elf.h>

#include <cstdint>
#include <optional>
#include <string_view>

#include "absl/functional/function_ref.h"
#include "platform/process/loaded_images.h"

namespace safealloc {

// A name may also have a version that only programs linked against an older library are bound to.
enum class SymbolVersion : uint8_t { kDefault, kOutdated };

class Exports {
 public:
  // A word that the loader fills with a symbol's address. Until a lazily bound function is first
  // called, the word points into the module's own PLT.
  struct Reference {
    std::string_view name;
    const uintptr_t* word;
  };

  Exports() = default;
  explicit Exports(const LoadedImage& image);

  // The module at `address` if it defines `name`, else the first that does. Takes the loader's
  // lock.
  static std::optional<Exports> Defining(const char* name, const void* address);

  const LoadedImage& image() const { return image_; }

  // The entry that defines `name`, or null. A name's only version counts as its default.
  const Elf64_Sym* SymbolNamed(std::string_view name,
                               SymbolVersion version = SymbolVersion::kDefault) const;

  // Null when the module does not define it.
  template <typename T>
  T* Find(std::string_view name, SymbolVersion version = SymbolVersion::kDefault) const {
    return reinterpret_cast<T*>(AddressNamed(name, version));  // NOLINT(performance-no-int-to-ptr)
  }

  // Whether `matches` holds for a reference to a symbol that the module leaves undefined.
  bool AnyImport(absl::FunctionRef<bool(const Reference&)> matches) const;
  // Whether it leaves a weak symbol with this prefix undefined. This is much quicker than
  // AnyImport.
  bool ImportsWeakly(std::string_view prefix) const;

 private:
  uintptr_t AddressNamed(std::string_view name, SymbolVersion version) const;
  // Until `is_wanted` holds for a symbol's index.
  void SearchFor(std::string_view name, absl::FunctionRef<bool(uint32_t)> is_wanted) const;

  LoadedImage image_;
  const Elf64_Sym* symbols_ = nullptr;
  const char* names_ = nullptr;
  const Elf64_Half* versions_ = nullptr;
  const uint32_t* gnu_hash_ = nullptr;
  const uint32_t* sysv_hash_ = nullptr;
  absl::Span<const Elf64_Rela> data_relocations_;
  absl::Span<const Elf64_Rela> call_relocations_;
};

}  // namespace safealloc
