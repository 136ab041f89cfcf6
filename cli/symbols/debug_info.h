// The symbol table and DWARF of one ELF file, indexed by address as they are needed.
#pragma once

#include <elfutils/libdwfl.h>

#include <cstdint>
#include <map>
#include <set>
#include <vector>

#include "cli/symbols/symbols.h"

namespace safealloc {

class DebugInfo {
 public:
  // `module` is reported at its ELF addresses, and outlives this.
  explicit DebugInfo(Dwfl_Module* module);

  std::vector<SourceLocation> Lookup(uint64_t address);

 private:
  template <typename T>
  class RangeMap {
   public:
    // Keeps the first of several ranges with one start.
    void Add(uint64_t start, uint64_t end, const T& value) {
      // A linker leaves the ranges of discarded code at zero.
      if (start != 0 && start < end) ranges_.try_emplace(start, end, value);
    }
    T* Find(uint64_t address) {
      auto after = ranges_.upper_bound(address);
      if (after == ranges_.begin()) return nullptr;
      auto& [end, value] = std::prev(after)->second;
      return address < end ? &value : nullptr;
    }

   private:
    std::map<uint64_t, std::pair<uint64_t, T>> ranges_;
  };

  struct Symbol {
    const char* name;
    uint64_t start;
  };

  struct Unit {
    Dwarf_Die lines;
    Dwarf_Die entries;  // In a .dwo file when the DWARF is split.
  };

  void IndexSymbols(Dwfl_Module* module);
  void IndexUnits(Dwarf* dwarf);
  void IndexFunctions(Dwarf_Die parent, int depth);
  // The function at `address`, then each that is inlined into the one before.
  std::vector<Dwarf_Die> FunctionsAt(Unit& unit, uint64_t address);

  RangeMap<Symbol> symbols_;
  RangeMap<Unit> units_;
  RangeMap<Dwarf_Die> functions_;
  std::set<const void*> indexed_units_;
  Dwarf_Addr dwarf_bias_ = 0;
};

}  // namespace safealloc
