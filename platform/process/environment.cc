#include "platform/process/environment.h"

#include <sys/auxv.h>
#include <unistd.h>

#include <algorithm>
#include <cerrno>
#include <cstdint>
#include <cstring>

#include "platform/base/align.h"
#include "platform/base/libc.h"
#include "platform/base/syscall.h"
#include "platform/memory/memory.h"

namespace safealloc {
namespace {

// In a dynamic program, .preinit_array runs before glibc learns its arguments and environment.
bool LibcHasStarted() {
  return !kIsGlibc || environ != nullptr ||
         (program_invocation_name != nullptr && *program_invocation_name != '\0');
}

char** InitialArguments() { return PointerTo<char*>(StartOfMainStack()) + 1; }

char** Variables() {
  if (LibcHasStarted()) return environ;
  const intptr_t argument_count = *PointerTo<const intptr_t>(StartOfMainStack());
  return InitialArguments() + argument_count + 1;
}

char** FindVariable(std::string_view name) {
  for (char** entry = Variables(); entry != nullptr && *entry != nullptr; ++entry) {
    if (**entry != name.front()) continue;
    if (strncmp(*entry, name.data(), name.size()) == 0 && (*entry)[name.size()] == '=') {
      return entry;
    }
  }
  return nullptr;
}

}  // namespace

const char* GetEnvironment(std::string_view name) {
  char** entry = FindVariable(name);
  if (entry == nullptr || getauxval(AT_SECURE) != 0) return nullptr;
  return *entry + name.size() + 1;
}

const char* const* AllVariables() { return getauxval(AT_SECURE) == 0 ? Variables() : nullptr; }

void PutEnvironment(char* assignment) {
  if (char** entry = FindVariable({assignment, strcspn(assignment, "=")})) {
    *entry = assignment;
    return;
  }
  size_t count = 0;
  while (environ != nullptr && environ[count] != nullptr) ++count;
  // Not metadata: libc may store pointers to the program's blocks here, which a leak scan must see.
  auto* grown = static_cast<char**>(MapPages(AlignUp((count + 2) * sizeof(char*), OsPageSize())));
  if (grown == nullptr) return;
  *std::copy_n(environ, count, grown) = assignment;
  environ = grown;
}

void RemoveEnvironment(std::string_view name) {
  for (char** entry = FindVariable(name); entry != nullptr && *entry != nullptr; ++entry) {
    entry[0] = entry[1];
  }
}

std::string_view ProgramName() {
  const char* path = LibcHasStarted() ? program_invocation_name : InitialArguments()[0];
  // A static program's libc allocates before it learns the name.
  if (path == nullptr || *path == '\0') path = PointerTo<const char>(getauxval(AT_EXECFN));
  if (path == nullptr) return {};
  const char* slash = strrchr(path, '/');
  return slash != nullptr ? slash + 1 : path;
}

void ExitProcess(int status) {
  Syscall(SYS_exit_group, status);
  _exit(status);
}

}  // namespace safealloc
