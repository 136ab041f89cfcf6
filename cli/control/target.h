// A running process whose library takes requests, and its memory. That is opened once, so nothing
// is ever written to another program, even if the process execs or its ID is used again.
#pragma once

#include <sys/types.h>

#include <cstddef>
#include <cstdint>
#include <memory>
#include <string>

#include "absl/status/statusor.h"
#include "inspect/view/descriptor.h"

namespace safealloc {

class Target {
 public:
  // Only reads the process, and does not stop it.
  static absl::StatusOr<std::unique_ptr<Target>> Open(pid_t process);
  Target(const Target&) = delete;
  Target& operator=(const Target&) = delete;
  ~Target();

  pid_t id() const { return id_; }
  const HeapDescriptor& descriptor() const { return descriptor_; }

  absl::Status Read(uintptr_t address, void* bytes, size_t size) const;
  absl::Status Write(uintptr_t address, const void* bytes, size_t size) const;

  // The process's CoarseMilliseconds, which a time namespace sets apart from ours.
  uint64_t Milliseconds() const;
  bool IsStopped() const;
  // `kind` is a name in /proc/PID/ns.
  bool SharesNamespace(const std::string& kind) const;
  // The text of /proc/PID/maps.
  std::string Mappings() const;
  // In the /proc folder of a thread that lived at the start, since the first one may have ended.
  std::string PathOf(const std::string& name) const;

 private:
  explicit Target(pid_t process) : id_(process) {}
  absl::Status OpenMemory();
  absl::Status FindLibrary();

  const pid_t id_;
  pid_t thread_ = 0;
  int memory_ = -1;
  int64_t clock_offset_ms_ = 0;
  HeapDescriptor descriptor_;
};

}  // namespace safealloc
