// Functions that take paths. dlopen is not among them, because it looks at who called it.
#include <sys/stat.h>

#include <cerrno>
#include <climits>

#include "runtime/checked_calls/wrapper_list.h"

namespace safealloc {
namespace {

// Checks the arguments with these numbers as strings.
template <int... kNumbers>
void CheckPaths(CallSite site, const char* first, const char* second, const char* third,
                const char* fourth) {
  const std::array arguments = {first, second, third, fourth};
  (CheckSentString(site, kNumbers, arguments[kNumbers - 1]), ...);
}

template <int kPath>
void CheckStatus(CallSite site, const char* first, const char* second, const char* third) {
  CheckPaths<kPath>(site, first, second, third, nullptr);
  CheckRange(site, Access::kWrite, {kPath + 1, kPath == 1 ? second : third, sizeof(struct stat)});
}

char* CheckRealPath(CallSite site, Proceed<char*> proceed, const char* path, char* buffer) {
  CheckSentString(site, 1, path);
  if (!CheckOffered(site, 2, buffer, PATH_MAX)) return proceed();
  char* result = proceed();
  if (result != nullptr) CheckStoredString(site, 2, buffer);
  return result;
}

char* CheckCurrentDirectory(CallSite site, Proceed<char*> proceed, char* buffer, size_t size) {
  if (!CheckOffered(site, 1, buffer, size)) return proceed();
  char* result = proceed();
  if (result != nullptr) CheckStoredString(site, 1, buffer);
  if (result == nullptr && errno == EFAULT) {
    CheckRange(site, Access::kWrite, {1, buffer, size, Precision::kAtMost});
  }
  return result;
}

}  // namespace

void AddPathFunctions(WrapperList& list) {
  list.Before<CheckPaths<1>, "open", "open64", "__open_2", "__open64_2", "creat", "creat64",
              "opendir", "access", "euidaccess", "chdir", "chroot", "mkdir", "rmdir", "unlink",
              "remove", "mkfifo", "mknod", "chmod", "chown", "lchown", "truncate", "truncate64",
              "utime", "utimes", "statfs", "statfs64", "statvfs", "statvfs64", "pathconf",
              "listxattr", "llistxattr", "mkstemp", "mkstemp64", "mkostemp", "mkostemp64",
              "mkdtemp", "execv", "execve", "execvp", "execvpe", "system">();
  list.Before<CheckPaths<2>, "openat", "openat64", "__openat_2", "__openat64_2", "faccessat",
              "mkdirat", "unlinkat", "mkfifoat", "mknodat", "fchmodat", "fchownat", "utimensat",
              "statx", "inotify_add_watch", "posix_spawn", "posix_spawnp", "__xstat", "__xstat64",
              "__lxstat", "__lxstat64">();
  list.Before<CheckPaths<3>, "__fxstatat", "__fxstatat64">();
  list.Before<CheckPaths<1, 2>, "fopen", "fopen64", "freopen", "freopen64", "popen", "rename",
              "link", "symlink", "getxattr", "lgetxattr", "setxattr", "lsetxattr", "removexattr",
              "lremovexattr">();
  list.Before<CheckPaths<1, 3>, "symlinkat">();
  list.Before<CheckPaths<2, 4>, "renameat", "renameat2", "linkat">();
  list.Before<CheckStatus<1>, "stat", "stat64", "lstat", "lstat64">();
  list.Before<CheckStatus<2>, "fstatat", "fstatat64">();
  list.Around<CheckRealPath, "realpath", "__realpath_chk">();
  list.Around<CheckCurrentDirectory, "getcwd", "__getcwd_chk">();
}

}  // namespace safealloc
