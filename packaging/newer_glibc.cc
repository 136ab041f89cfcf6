// What glibc has gained since 2.28, as far as the command and its static libraries use it. With
// these, the installed command needs no symbol that 2.28 lacks.

#include <dlfcn.h>
#include <fcntl.h>
#include <link.h>
#include <sys/stat.h>
#include <sys/syscall.h>
#include <unistd.h>

#include <array>
#include <csignal>
#include <cstdlib>
#include <cstring>

#include "platform/process/object_search.h"

// NOLINTBEGIN(bugprone-reserved-identifier, readability-*): the names are glibc's.
extern "C" {

char __libc_single_threaded = 0;

int fstatat(int folder, const char* path, struct stat* status, int flags) noexcept {
  return static_cast<int>(syscall(SYS_newfstatat, folder, path, status, flags));
}
int stat(const char* path, struct stat* status) noexcept {
  return fstatat(AT_FDCWD, path, status, 0);
}
int lstat(const char* path, struct stat* status) noexcept {
  return fstatat(AT_FDCWD, path, status, AT_SYMLINK_NOFOLLOW);
}
int fstat(int file, struct stat* status) noexcept {
  return static_cast<int>(syscall(SYS_fstat, file, status));
}
[[gnu::alias("stat")]] int stat64(const char*, struct stat64*) noexcept;
[[gnu::alias("fstat")]] int fstat64(int, struct stat64*) noexcept;

const char* sigabbrev_np(int signal) noexcept {
  static constexpr std::array kNames = {
      "HUP",  "INT",  "QUIT", "ILL",    "TRAP",   "ABRT",  "BUS",  "FPE",  "KILL", "USR1", "SEGV",
      "USR2", "PIPE", "ALRM", "TERM",   "STKFLT", "CHLD",  "CONT", "STOP", "TSTP", "TTIN", "TTOU",
      "URG",  "XCPU", "XFSZ", "VTALRM", "PROF",   "WINCH", "POLL", "PWR",  "SYS"};
  return signal >= 1 && signal <= SIGSYS ? kNames[signal - 1] : nullptr;
}

// For libstdc++'s random_device.
uint32_t arc4random() noexcept {
  uint32_t value = 0;
  if (getentropy(&value, sizeof(value)) != 0) abort();
  return value;
}

// For libgcc, which throws exceptions with it.
int _dl_find_object(void* address, dl_find_object* result) noexcept {
  const auto found = safealloc::SearchLoaderList(reinterpret_cast<uintptr_t>(address));
  if (!found.has_value()) return -1;
  *result = {.dlfo_map_start = reinterpret_cast<void*>(found->start),
             .dlfo_link_map = const_cast<link_map*>(found->map),
             .dlfo_eh_frame = const_cast<uint8_t*>(found->unwind_index)};
  return 0;
}

// Before 2.34, libc left it to the program to run its own constructors.
using Constructor = void(int, char**, char**);
extern Constructor* const __init_array_start[];
extern Constructor* const __init_array_end[];

int __real___libc_start_main(void*, int, char**, Constructor*, void*, void*, void*);

int __wrap___libc_start_main(void* main, int argc, char** argv, Constructor*, void* fini,
                             void* loader_fini, void* stack_end) {
  const auto construct = [](int count, char** arguments, char** variables) {
    for (const auto* next = __init_array_start; next != __init_array_end; ++next) {
      (*next)(count, arguments, variables);
    }
  };
  return __real___libc_start_main(main, argc, argv, construct, fini, loader_fini, stack_end);
}
}
// NOLINTEND(bugprone-reserved-identifier, readability-*)
