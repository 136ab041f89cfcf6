// Runs the case of every function that the library has replaced in libc's symbol table, and fails
// if one has none. Prints "NAME ADDRESS" for each block that a call should be reported for.
#include "tests/checks/calls/every_function.h"

#include <link.h>

#include "tests/support/scenario.h"

const char* name;
Word (*function)(Word, Word, Word, Word, Word, Word, Word);
size_t unit;

static size_t shortfall;

void Require(int holds, int line) { ExpectAt(holds, "the result of libc's function", name, line); }

int NameHas(const char* part) { return strstr(name, part) != NULL; }

void* TightBytes(const void* bytes, size_t size) {
  char* block = malloc(size - shortfall * unit);
  for (size_t i = 0; i < size; ++i) Poke(block, (ssize_t)i, ((const unsigned char*)bytes)[i]);
  dprintf(STDOUT_FILENO, "%s %p\n", name, (void*)block);
  return block;
}

char* Tight(const char* text, size_t count) { return TightBytes(Roomy(text), count * unit); }

char* TightRoom(size_t count) { return Tight("", count); }

char* Roomy(const char* text) {
  static wchar_t buffers[8][kPlenty];
  static size_t turn;
  wchar_t* buffer = memset(buffers[turn++ % 8], 0, sizeof buffers[0]);
  if (unit == 1) return strcpy((char*)buffer, text);
  for (size_t i = 0; text[i] != '\0'; ++i) buffer[i] = (unsigned char)text[i];
  return (char*)buffer;
}

int Holds(const char* characters, const char* text, size_t count) {
  const char* expected = Roomy(text);
  for (size_t i = 0; i < count * unit; ++i) {
    if (Peek((void*)characters, (ssize_t)i) != (unsigned char)expected[i]) return 0;
  }
  return 1;
}

static int RunFrom(const struct Case* cases) {
  char word[64];
  snprintf(word, sizeof word, " %s ", name);
  while (cases->names != NULL && strstr(cases->names, word) == NULL) ++cases;
  if (cases->names != NULL) cases->run();
  return cases->names != NULL;
}

// A report with the stack of an earlier one would only be counted.
static __attribute__((noinline)) int RunSecondVersion(void) { return RunFrom(kStringCases); }

static int IsWide(void) {
  const char* bare = name + strspn(name, "_");
  return (bare[0] == 'w' && !NameHas("write")) || NameHas("wprintf") || NameHas("tws");
}

static int FindLibc(struct dl_phdr_info* module, size_t size, void* found) {
  *(struct dl_phdr_info*)found = *module;
  return strstr(module->dlpi_name, "/libc.so") != NULL;
}

static void RunEveryCase(void) {
  struct dl_phdr_info libc;
  EXPECT(dl_iterate_phdr(FindLibc, &libc));
  const Elf64_Dyn* entry = NULL;
  uintptr_t libc_size = 0;
  for (const Elf64_Phdr* each = libc.dlpi_phdr; each < libc.dlpi_phdr + libc.dlpi_phnum; ++each) {
    if (each->p_type == PT_DYNAMIC) entry = (const Elf64_Dyn*)(libc.dlpi_addr + each->p_vaddr);
    if (each->p_type == PT_LOAD) libc_size = each->p_vaddr + each->p_memsz;
  }
  uintptr_t tables[DT_NUM] = {0};
  for (; entry->d_tag != DT_NULL; ++entry) {
    if (entry->d_tag < DT_NUM) tables[entry->d_tag] = entry->d_un.d_ptr;
  }
  int memcpy_versions = 0;
  // The names follow the symbols.
  for (const Elf64_Sym* symbol = (const Elf64_Sym*)tables[DT_SYMTAB];
       (uintptr_t)(symbol + 1) <= tables[DT_STRTAB]; ++symbol) {
    if (symbol->st_value < libc_size) continue;
    name = (const char*)tables[DT_STRTAB] + symbol->st_name;
    function = (__typeof__(function))(libc.dlpi_addr + symbol->st_value);
    unit = IsWide() ? sizeof(wchar_t) : 1;
    const int is_second = strcmp(name, "memcpy") == 0 && ++memcpy_versions == 2;
    ExpectAt(is_second ? RunSecondVersion() : RunFrom(kStringCases) || RunFrom(kIoCases), "a case",
             name, 0);
  }
}

SCENARIO(correct) { RunEveryCase(); }

SCENARIO(one_short) {
  shortfall = 1;
  RunEveryCase();
}
