#include "cli/inspect/seccomp_filters.h"

#include <linux/filter.h>
#include <linux/seccomp.h>
#include <sys/mman.h>
#include <sys/prctl.h>
#include <sys/ptrace.h>
#include <sys/wait.h>
#include <unistd.h>

#include <algorithm>
#include <cerrno>
#include <filesystem>
#include <memory>
#include <string>

#include "absl/strings/str_cat.h"
#include "cli/inspect/process_image.h"
#include "cli/inspect/process_pause.h"

namespace safealloc {
namespace {

// A container gives one filter to all that runs in it. A process that adds its own has one more.
bool HasOurFilters(pid_t thread) {
  const std::string count = ThreadStatus(getpid(), "Seccomp_filters");
  std::error_code error;
  return !count.empty() && count != "0" && ThreadStatus(thread, "Seccomp_filters") == count &&
         std::filesystem::equivalent(absl::StrCat("/proc/", thread, "/ns/mnt"), "/proc/self/ns/mnt",
                                     error);
}

bool Install(const std::vector<uint8_t>& bytes) {
  const sock_fprog program = {.len = static_cast<uint16_t>(bytes.size() / sizeof(sock_filter)),
                              .filter = PointerTo<sock_filter>(AddressOf(bytes.data()))};
  return bytes.empty() || (prctl(PR_SET_NO_NEW_PRIVS, 1, 0, 0, 0) == 0 &&
                           prctl(PR_SET_SECCOMP, SECCOMP_MODE_FILTER, &program) == 0);
}

// The result comes through shared memory, since a filter may forbid even the child's exit.
bool Survives(const std::vector<uint8_t>& program, absl::FunctionRef<void()> calls) {
  void* shared = mmap(nullptr, 1, PROT_READ | PROT_WRITE, MAP_SHARED | MAP_ANONYMOUS, -1, 0);
  if (shared == MAP_FAILED) return false;
  const std::shared_ptr<uint8_t> survived = OwnMapping(shared, 1);
  const pid_t child = fork();
  if (child == 0) {
    prctl(PR_SET_DUMPABLE, 0, 0, 0, 0);
    if (Install(program)) {
      calls();
      *static_cast<volatile uint8_t*>(shared) = 1;
    }
    _exit(0);
  }
  if (child > 0) waitpid(child, nullptr, 0);
  return *survived != 0;
}

}  // namespace

bool HasSeccompFilter(pid_t thread) {
  const std::string mode = ThreadStatus(thread, "Seccomp");
  return !mode.empty() && mode != "0";
}

absl::Status SeccompFilters::AddThoseOf(pid_t thread) {
  if (!HasSeccompFilter(thread)) return absl::OkStatus();
  if (HasOurFilters(thread)) {
    programs_.emplace();
    return absl::OkStatus();
  }
  for (uintptr_t index = 0;; ++index) {
    std::vector<uint8_t> program(BPF_MAXINSNS * sizeof(sock_filter));
    const int64_t length = ptrace(PTRACE_SECCOMP_GET_FILTER, thread, index, program.data());
    if (length < 0 && errno == ENOENT && index != 0) return absl::OkStatus();
    if (length < 0 && errno == EACCES) {
      return absl::PermissionDeniedError("only root, outside any sandbox, can read it");
    }
    if (length <= 0) return absl::ErrnoToStatus(errno, "cannot read it");
    programs_.emplace(program.begin(), program.begin() + length * int64_t{sizeof(sock_filter)});
  }
}

// The kernel takes the strictest verdict of a thread's filters, so each can be tried alone.
bool SeccompFilters::Allow(absl::FunctionRef<void()> calls) const {
  return std::ranges::all_of(programs_, [&](const auto& each) { return Survives(each, calls); });
}

}  // namespace safealloc
