// The dynamic symbols of a loaded module, read directly. Unlike dlopen and dlsym this never
// allocates, so it works inside malloc and when memory has run out.
#pragma once

#include <elf.h>

#include <cstdint>
#include <optional>

namespace safealloc {

class Exports {
 public:
  // `dynamic` is the module's dynamic section, or null.
  Exports(uintptr_t load_bias, const Elf64_Dyn* dynamic);

  static Exports OfVdso();
  // Empty in a static program.
  static Exports OfLibc();
  // The module at `address` if it defines `name`, else the first that does. Takes the loader's
  // lock.
  static std::optional<Exports> Defining(const char* name, const void* address);

  // Null when the module does not define it.
  template <typename T>
  T* Find(const char* name) const {
    const Elf64_Sym* symbol = SymbolNamed(name);
    return symbol != nullptr ? reinterpret_cast<T*>(load_bias_ + symbol->st_value) : nullptr;
  }

  // Makes later look-ups in the module find `target` instead. False when its table is unwritable.
  bool Redirect(const char* name, const void* target) const;

 private:
  const Elf64_Sym* SymbolNamed(const char* name) const;

  uintptr_t load_bias_;
  const Elf64_Sym* symbols_ = nullptr;
  const char* names_ = nullptr;
  const uint32_t* gnu_hash_ = nullptr;
  const uint32_t* sysv_hash_ = nullptr;
};

// Whether anything has allocated from libc's own malloc, past the library.
bool LibcHeapIsInUse();

}  // namespace safealloc
