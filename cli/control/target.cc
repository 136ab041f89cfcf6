#include "cli/control/target.h"

#include <fcntl.h>
#include <unistd.h>

#include <algorithm>
#include <cerrno>
#include <filesystem>
#include <fstream>
#include <sstream>
#include <vector>

#include "absl/strings/str_cat.h"
#include "cli/common/format.h"
#include "cli/inspect/find_heap.h"
#include "cli/inspect/live_process.h"
#include "cli/inspect/process_pause.h"
#include "inspect/view/control_mailbox.h"
#include "platform/process/clock.h"

namespace safealloc {
namespace {

constexpr size_t kLargestLimits = 4 * kKiB;

absl::Status Ended() { return absl::NotFoundError("it has ended, or started another program"); }

int64_t MonotonicOffsetMs(const std::string& process_folder) {
  std::ifstream offsets(process_folder + "/timens_offsets");
  std::string clock;
  int64_t seconds = 0;
  int64_t nanoseconds = 0;
  offsets >> clock >> seconds >> nanoseconds;
  return seconds * 1000 + nanoseconds / 1'000'000;
}

absl::Status CheckTakesRequests(const HeapDescriptor& descriptor) {
  const HeapDescriptor::Control& control = descriptor.control;
  const std::string release = MakePrintable(descriptor.library_version.data());
  if (control.version == 0) {
    return absl::FailedPreconditionError(
        absl::StrCat("its library is an older build (safealloc ", release,
                     ") that takes no requests; `safealloc inspect --pid` can still read it"));
  }
  if (control.version != kControlVersion) {
    return absl::FailedPreconditionError(
        absl::StrCat("its library is newer; use the command of safealloc ", release));
  }
  const auto is_in_heap = [&](uint64_t at) {
    return at - descriptor.heap_at < descriptor.heap_size;
  };
  if (control.limits_size > kLargestLimits || !is_in_heap(control.limits_at) ||
      !is_in_heap(control.reason_at)) {
    return absl::DataLossError("the library's description of its heap is damaged");
  }
  return absl::OkStatus();
}

}  // namespace

absl::StatusOr<std::unique_ptr<Target>> Target::Open(pid_t process) {
  std::unique_ptr<Target> target(new Target(process));
  absl::Status status = target->OpenMemory();
  if (status.ok()) status = target->FindLibrary();
  if (!status.ok()) return status;
  if (!target->SharesNamespace("time")) {
    target->clock_offset_ms_ = MonotonicOffsetMs(absl::StrCat("/proc/", target->thread_)) -
                               MonotonicOffsetMs("/proc/self");
  }
  return target;
}

Target::~Target() {
  if (memory_ >= 0) close(memory_);
}

absl::Status Target::OpenMemory() {
  const std::vector<pid_t> threads = ThreadsOf(id_);
  if (threads.empty()) return absl::NotFoundError("there is no such process");
  for (const pid_t thread : threads) {
    thread_ = thread;
    if (ThreadStatus(thread, "VmSize").empty()) continue;  // It has no memory any more.
    memory_ = open(PathOf("mem").c_str(), O_RDWR | O_CLOEXEC);
    if (memory_ >= 0) return absl::OkStatus();
    if (errno != ENOENT && errno != ESRCH) {
      return absl::ErrnoToStatus(errno, "cannot control it, which takes the rights of a debugger");
    }
  }
  return absl::NotFoundError("it has ended, or is a kernel thread");
}

absl::Status Target::FindLibrary() {
  const absl::StatusOr<ProcessImage> modules = CopyModules(id_);
  const absl::StatusOr<HeapDescriptor> found = modules.ok() ? FindHeap(*modules) : modules.status();
  // The search has opened the process anew. Ours is the same memory as long as it is still in use.
  char byte = 0;
  if (pread(memory_, &byte, 1, 0) == 0) return Ended();
  if (!found.ok()) return found.status();
  descriptor_ = *found;
  return CheckTakesRequests(descriptor_);
}

absl::Status Target::Read(uintptr_t address, void* bytes, size_t size) const {
  for (size_t done = 0; done < size;) {
    const ssize_t count = pread(memory_, static_cast<char*>(bytes) + done, size - done,
                                static_cast<off_t>(address + done));
    if (count == 0) return Ended();
    if (count < 0) return absl::ErrnoToStatus(errno, "cannot read its memory");
    done += static_cast<size_t>(count);
  }
  return absl::OkStatus();
}

absl::Status Target::Write(uintptr_t address, const void* bytes, size_t size) const {
  const ssize_t count = pwrite(memory_, bytes, size, static_cast<off_t>(address));
  if (count == static_cast<ssize_t>(size)) return absl::OkStatus();
  if (count == 0) return Ended();
  return absl::ErrnoToStatus(count < 0 ? errno : EIO, "cannot write to its memory");
}

uint64_t Target::Milliseconds() const { return CoarseMilliseconds() + clock_offset_ms_; }

bool Target::IsStopped() const {
  const std::string state = ThreadStatus(thread_, "State");
  return state == "T" || state == "t";
}

bool Target::SharesNamespace(const std::string& kind) const {
  std::error_code error;
  return std::filesystem::read_symlink(PathOf("ns/" + kind), error) ==
         std::filesystem::read_symlink("/proc/self/ns/" + kind, error);
}

std::string Target::Mappings() const {
  for (const pid_t thread : ThreadsOf(id_)) {
    std::ostringstream text;
    text << std::ifstream(absl::StrCat("/proc/", id_, "/task/", thread, "/maps")).rdbuf();
    if (text.good()) return text.str();
  }
  return "";
}

std::string Target::PathOf(const std::string& name) const {
  return absl::StrCat("/proc/", id_, "/task/", thread_, "/", name);
}

}  // namespace safealloc
