// A wrapper may run in the child of a vfork, and on a tiny stack. So it changes no global, and
// leaves nothing mapped when it calls libc.
#include "runtime/calls/exec_wrappers.h"

#include <alloca.h>
#include <spawn.h>
#include <unistd.h>

#include <algorithm>
#include <array>
#include <cstdarg>
#include <cstdio>
#include <cstdlib>
#include <string_view>

#include "debug/base/text_writer.h"
#include "debug/output/check_journal.h"
#include "platform/memory/mapped_vector.h"
#include "platform/process/exports.h"
#include "platform/process/loaded_images.h"
#include "platform/process/reference_rebinding.h"

namespace safealloc {
namespace {

using Words = char* const*;
using Spawn = int(pid_t*, const char*, const posix_spawn_file_actions_t*, const posix_spawnattr_t*,
                  Words, Words);

constexpr std::string_view kPreloadVariable = "LD_PRELOAD";

struct LibcFunctions {
  int (*execve)(const char*, Words, Words);
  int (*execvpe)(const char*, Words, Words);
  int (*execveat)(int, const char*, Words, Words, int);
  int (*fexecve)(int, Words, Words);
  Spawn* posix_spawn;
  Spawn* posix_spawnp;
  int (*system)(const char*);
  FILE* (*popen)(const char*, const char*);
};

constinit LibcFunctions libc{};

bool Assigns(std::string_view assignment, std::string_view name) {
  return assignment.size() > name.size() && assignment[name.size()] == '=' &&
         assignment.starts_with(name);
}

// What an environment has of the check's variables.
struct Survey {
  explicit Survey(Words variables) {
    for (; variables != nullptr && variables[count] != nullptr; ++count) {
      const std::string_view assignment = variables[count];
      has_check = has_check || Assigns(assignment, kCheckVariable) ||
                  Assigns(assignment, kHiddenCheckVariable);
      if (Assigns(assignment, kPreloadVariable)) preload = assignment;
    }
  }

  bool has_library() const { return preload.find("libsafealloc.so") != std::string_view::npos; }

  size_t count = 0;
  bool has_check = false;
  std::string_view preload;  // The last assignment, which is the one that the loader uses.
};

template <typename Run>
[[gnu::noinline]] int WithCheckVariables(const char* program, Words variables, Run run) {
  if (program != nullptr) JournalExec(program);
  const Survey survey(variables);
  if (survey.has_check && survey.has_library()) return run(variables);

  auto** restored = static_cast<char**>(alloca((survey.count + 3) * sizeof(char*)));
  char** end = std::copy_if(variables, variables + survey.count, restored, [&](const char* each) {
    return survey.has_library() || !Assigns(each, kPreloadVariable);
  });
  constexpr size_t kRoomForName = 32;
  const std::string_view library = JoinedCheck()->library;
  if (!survey.has_library()) {
    const size_t size = survey.preload.size() + library.size() + kRoomForName;
    *end = static_cast<char*>(alloca(size));
    TextWriter out({*end++, size});
    // Libraries that the parent chose for its child stay in front.
    if (survey.preload.empty()) {
      out << kPreloadVariable << '=';
    } else {
      out << survey.preload << ':';
    }
    (out << library).c_str();
  }
  if (!survey.has_check) {
    const size_t size = CheckDirectory().size() + kRoomForName;
    *end = static_cast<char*>(alloca(size));
    const char* name = survey.preload.empty() ? kHiddenCheckVariable : kCheckVariable;
    (TextWriter({*end++, size}) << name << '=' << CheckDirectory()).c_str();
  }
  *end = nullptr;
  return run(restored);
}

int Execve(const char* path, Words arguments, Words variables) {
  return WithCheckVariables(path, variables,
                            [&](Words all) { return libc.execve(path, arguments, all); });
}

int Execvpe(const char* name, Words arguments, Words variables) {
  return WithCheckVariables(name, variables,
                            [&](Words all) { return libc.execvpe(name, arguments, all); });
}

int Execveat(int directory, const char* path, Words arguments, Words variables, int flags) {
  return WithCheckVariables(nullptr, variables, [&](Words all) {
    return libc.execveat(directory, path, arguments, all, flags);
  });
}

int Fexecve(int file, Words arguments, Words variables) {
  return WithCheckVariables(nullptr, variables,
                            [&](Words all) { return libc.fexecve(file, arguments, all); });
}

int Execv(const char* path, Words arguments) { return Execve(path, arguments, environ); }
int Execvp(const char* name, Words arguments) { return Execvpe(name, arguments, environ); }

// For the functions that take the arguments one by one. In execle the variables follow them.
template <int (*kExec)(const char*, Words, Words), bool kTakesVariables>
int ExecList(const char* program, const char* first, ...) {  // NOLINT(cert-dcl50-cpp)
  va_list list;
  va_start(list, first);
  size_t count = 1;
  while (va_arg(list, char*) != nullptr) ++count;
  const Words variables = kTakesVariables ? va_arg(list, Words) : environ;
  va_end(list);
  auto** arguments = static_cast<char**>(alloca((count + 1) * sizeof(char*)));
  arguments[0] = const_cast<char*>(first);
  va_start(list, first);
  for (size_t i = 1; i <= count; ++i) arguments[i] = va_arg(list, char*);
  va_end(list);
  return kExec(program, arguments, variables);
}

template <Spawn* LibcFunctions::*kSpawn>
int PosixSpawn(pid_t* child, const char* program, const posix_spawn_file_actions_t* actions,
               const posix_spawnattr_t* attributes, Words arguments, Words variables) {
  return WithCheckVariables(program, variables, [&](Words all) {
    return (libc.*kSpawn)(child, program, actions, attributes, arguments, all);
  });
}

// system and popen pass on `environ`, which other threads may be reading. So the shell restores the
// variables.
template <typename Run>
auto WithShellPrefix(const char* command, Run run) {
  const Survey survey(environ);
  if (command == nullptr || (survey.has_check && survey.has_library())) return run(command);
  MappedVector<char> longer;
  for (const std::string_view part : {JoinedCheck()->shell_prefix, std::string_view(command)}) {
    for (const char character : part) longer.Add(character);
  }
  longer.Add('\0');
  return run(longer.complete() ? longer.data() : command);
}

int System(const char* command) { return WithShellPrefix(command, libc.system); }

FILE* Popen(const char* command, const char* mode) {
  return WithShellPrefix(command, [&](const char* whole) { return libc.popen(whole, mode); });
}

template <typename Function>
Redirection To(std::string_view name, Function* wrapper) {
  return {name, reinterpret_cast<const void*>(wrapper)};
}

void Wrap(const Exports& module) {
  const auto find = [&]<typename Function>(std::string_view name, Function*& function) {
    function = module.Find<Function>(name);
  };
  find("execve", libc.execve);
  find("execvpe", libc.execvpe);
  find("execveat", libc.execveat);
  find("fexecve", libc.fexecve);
  find("posix_spawn", libc.posix_spawn);
  find("posix_spawnp", libc.posix_spawnp);
  find("system", libc.system);
  find("popen", libc.popen);
  const std::array wrappers = {To("execve", Execve),
                               To("execvpe", Execvpe),
                               To("execveat", Execveat),
                               To("fexecve", Fexecve),
                               To("execv", Execv),
                               To("execvp", Execvp),
                               To("execl", ExecList<Execve, false>),
                               To("execle", ExecList<Execve, true>),
                               To("execlp", ExecList<Execvpe, false>),
                               To("posix_spawn", PosixSpawn<&LibcFunctions::posix_spawn>),
                               To("posix_spawnp", PosixSpawn<&LibcFunctions::posix_spawnp>),
                               To("system", System),
                               To("popen", Popen)};
  RedirectEverywhere(module, wrappers);
}

}  // namespace

void FollowChildrenOfCheck() {
  if (JoinedCheck() == nullptr) return;
  ForEachImageUnlocked([](const LoadedImage& image) {
    if (image.IsLibc() && !image.IsExecutable()) Wrap(Exports(image));
  });
}

}  // namespace safealloc
