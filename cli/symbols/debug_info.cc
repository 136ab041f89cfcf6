#include "cli/symbols/debug_info.h"

#include <cxxabi.h>
#include <dwarf.h>

#include <cstdlib>
#include <memory>
#include <string_view>
#include <utility>

namespace safealloc {
namespace {

// Bounds the recursion on a damaged file.
constexpr int kMaxNesting = 200;

bool IsMangled(const char* name) {
  return name != nullptr && std::string_view(name).starts_with("_Z");
}

// Drops a symbol version and the suffixes of compiler-made copies, such as ".isra.0" and ".cold".
void NameAfterSymbol(std::string_view symbol, SourceLocation& location) {
  location.function = symbol.substr(0, symbol.find_first_of(IsMangled(symbol.data()) ? "@." : "@"));
  if (!IsMangled(location.function.c_str())) return;
  const std::unique_ptr<char, decltype(&std::free)> demangled(
      abi::__cxa_demangle(location.function.c_str(), nullptr, nullptr, nullptr), &std::free);
  if (demangled != nullptr) location.symbol = std::exchange(location.function, demangled.get());
}

const char* TextAttribute(Dwarf_Die& entry, unsigned name) {
  Dwarf_Attribute attribute;
  return dwarf_formstring(dwarf_attr_integrate(&entry, name, &attribute));
}

Dwarf_Word NumberAttribute(Dwarf_Die& entry, unsigned name) {
  Dwarf_Attribute attribute;
  Dwarf_Word value = 0;
  dwarf_formudata(dwarf_attr(&entry, name, &attribute), &value);
  return value;
}

// GCC gives a C++ function with internal linkage no linkage name, but its `symbol` is mangled.
void NameAfterEntry(Dwarf_Die& function, const char* symbol, SourceLocation& location) {
  for (const char* name : {TextAttribute(function, DW_AT_linkage_name),
                           TextAttribute(function, DW_AT_MIPS_linkage_name), symbol}) {
    if (IsMangled(name)) return NameAfterSymbol(name, location);
  }
  if (symbol != nullptr) NameAfterSymbol(symbol, location);
  const char* name = TextAttribute(function, DW_AT_name);
  if (name == nullptr) return;
  // glibc's source calls fopen _IO_new_fopen.
  const std::string exported = std::exchange(location.function, name);
  if (exported.substr(0, exported.find('.')) != name) location.symbol = exported;
}

std::string SourcePath(Dwarf_Die& unit, const char* file) {
  if (file == nullptr) return "";
  // Bazel's name for the top of the workspace.
  constexpr std::string_view kWorkspace = "/proc/self/cwd/";
  if (std::string_view(file).starts_with(kWorkspace)) return file + kWorkspace.size();
  const char* directory = TextAttribute(unit, DW_AT_comp_dir);
  // A reproducible build names a directory that is relative, or that is wherever the reader is.
  if (file[0] == '/' || directory == nullptr || directory[0] != '/' ||
      std::string_view(directory) == "/proc/self/cwd") {
    return file;
  }
  return std::string(directory) + '/' + file;
}

SourceLocation LineAt(Dwarf_Die& unit, uint64_t address) {
  SourceLocation location;
  if (Dwarf_Line* line = dwarf_getsrc_die(&unit, address)) {
    location.file = SourcePath(unit, dwarf_linesrc(line, nullptr, nullptr));
    dwarf_lineno(line, &location.line);
  }
  return location;
}

SourceLocation CallSiteOf(Dwarf_Die& unit, Dwarf_Die& inlined) {
  SourceLocation location{.line = static_cast<int>(NumberAttribute(inlined, DW_AT_call_line))};
  Dwarf_Files* files = nullptr;
  if (dwarf_getsrcfiles(&unit, &files, nullptr) == 0) {
    const Dwarf_Word index = NumberAttribute(inlined, DW_AT_call_file);
    location.file = SourcePath(unit, dwarf_filesrc(files, index, nullptr, nullptr));
  }
  return location;
}

template <typename Map, typename T>
void AddRanges(Dwarf_Die& entry, Map& map, const T& value) {
  Dwarf_Addr base = 0;
  Dwarf_Addr start = 0;
  Dwarf_Addr end = 0;
  for (ptrdiff_t next = 0; (next = dwarf_ranges(&entry, next, &base, &start, &end)) > 0;) {
    map.Add(start, end, value);
  }
}

bool DescendTo(Dwarf_Die& scope, uint64_t address) {
  Dwarf_Die child;
  for (int end = dwarf_child(&scope, &child); end == 0; end = dwarf_siblingof(&child, &child)) {
    if (dwarf_haspc(&child, address) > 0) {
      scope = child;
      return true;
    }
  }
  return false;
}

}  // namespace

DebugInfo::DebugInfo(Dwfl_Module* module) {
  if (Dwarf* dwarf = dwfl_module_getdwarf(module, &dwarf_bias_)) IndexUnits(dwarf);
  IndexSymbols(module);
}

// Backwards, so that a global name wins over a local one for the same code.
void DebugInfo::IndexSymbols(Dwfl_Module* module) {
  for (int index = dwfl_module_getsymtab(module) - 1; index > 0; --index) {
    GElf_Sym symbol;
    GElf_Addr address = 0;
    const char* name =
        dwfl_module_getsym_info(module, index, &symbol, &address, nullptr, nullptr, nullptr);
    if (name != nullptr) symbols_.Add(address, address + symbol.st_size, {name, address});
  }
}

// libdw's own search needs .debug_aranges, which clang does not write.
void DebugInfo::IndexUnits(Dwarf* dwarf) {
  Dwarf_CU* cursor = nullptr;
  uint8_t type = 0;
  Unit unit{};
  while (dwarf_get_units(dwarf, cursor, &cursor, nullptr, &type, &unit.lines, &unit.entries) == 0) {
    if (type != DW_UT_skeleton || unit.entries.addr == nullptr) unit.entries = unit.lines;
    AddRanges(unit.lines, units_, unit);
  }
}

void DebugInfo::IndexFunctions(Dwarf_Die parent, int depth) {  // NOLINT(misc-no-recursion)
  if (depth == kMaxNesting) return;
  Dwarf_Die child;
  for (int end = dwarf_child(&parent, &child); end == 0; end = dwarf_siblingof(&child, &child)) {
    const int tag = dwarf_tag(&child);
    if (tag == DW_TAG_subprogram) AddRanges(child, functions_, child);
    if (tag != DW_TAG_inlined_subroutine) IndexFunctions(child, depth + 1);
  }
}

std::vector<Dwarf_Die> DebugInfo::FunctionsAt(Unit& unit, uint64_t address) {
  if (indexed_units_.insert(unit.entries.addr).second) IndexFunctions(unit.entries, 0);
  const Dwarf_Die* outermost = functions_.Find(address);
  if (outermost == nullptr) return {};
  std::vector<Dwarf_Die> functions = {*outermost};
  for (Dwarf_Die scope = *outermost; DescendTo(scope, address);) {
    if (dwarf_tag(&scope) == DW_TAG_inlined_subroutine) functions.push_back(scope);
  }
  return functions;
}

std::vector<SourceLocation> DebugInfo::Lookup(uint64_t address) {
  const Symbol* found = symbols_.Find(address);
  const char* symbol = found != nullptr ? found->name : nullptr;
  const uint64_t function_offset = found != nullptr ? address - found->start : 0;
  address -= dwarf_bias_;
  SourceLocation location;
  std::vector<Dwarf_Die> functions;
  Unit* unit = units_.Find(address);
  if (unit != nullptr) {
    location = LineAt(unit->lines, address);
    functions = FunctionsAt(*unit, address);
  }

  std::vector<SourceLocation> locations;
  for (; functions.size() > 1; functions.pop_back()) {
    NameAfterEntry(functions.back(), nullptr, location);
    location.inlined = true;
    locations.push_back(std::exchange(location, CallSiteOf(unit->lines, functions.back())));
  }
  if (!functions.empty()) {
    NameAfterEntry(functions.back(), symbol, location);
  } else if (symbol != nullptr) {
    NameAfterSymbol(symbol, location);
  } else if (location.file.empty()) {
    return {};
  }
  location.function_offset = function_offset;
  locations.push_back(std::move(location));
  return locations;
}

}  // namespace safealloc
