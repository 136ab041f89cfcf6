// What the system calls that a stop disturbs do with their arguments: where each has its timeout,
// and how to ask for the rest of one that returned early. The numbers are those of x86-64.
#pragma once

#include <sys/socket.h>
#include <sys/uio.h>

#include <array>
#include <cstddef>
#include <cstdint>
#include <ctime>

#include "platform/base/syscall.h"
#include "platform/stop_threads/interrupted_call.h"

namespace safealloc {

struct SystemCall {
  intptr_t number = 0;
  SyscallArguments arguments{};
};

// The part of a call that is still to do. It lies in the tracee, where its arguments may point to
// its other members.
struct CallRemainder {
  SystemCall call;
  // When the count reaches `second_at`, the call is made again with these as its arguments 1 and 2.
  intptr_t second_at = -1;
  std::array<intptr_t, 2> second_arguments{};
  timespec timeout{};
  iovec part{};
  std::array<msghdr, 2> messages{};
  std::array<uint64_t, 3> ring_options{};
};

// The call that a stopped thread is in, as the program made it.
class BlockingCall {
 public:
  static constexpr uint64_t kNoTimeout = UINT64_MAX;

  // The remainder is going to lie at `remainder_at`.
  BlockingCall(const Tracee& tracee, const SystemCall& call, uintptr_t remainder_at);
  ~BlockingCall();
  BlockingCall(const BlockingCall&) = delete;
  BlockingCall& operator=(const BlockingCall&) = delete;

  // Whether it can start again after EINTR.
  static bool IsKnown(intptr_t number);

  // Leaves out the first `done` bytes, messages or events. False when the call may end with those.
  bool Skip(intptr_t done);

  // In nanoseconds.
  uint64_t Timeout() const;
  // False for a socket's, which is no argument.
  bool SetTimeout(uint64_t nanoseconds);
  // What the call returns when a socket's timeout ends.
  intptr_t SocketTimeoutResult() const;

  const CallRemainder& remainder() const { return remainder_; }

 private:
  SyscallArguments& arguments() { return remainder_.call.arguments; }
  intptr_t Remote(const void* member) const;
  // The tracer's descriptor for the file in an argument.
  int Descriptor(size_t argument) const;
  int SocketOption(int name) const;
  uint64_t SocketTimeout(size_t argument, int name) const;
  bool WritesWhole() const;
  bool ReadsWhole(intptr_t flags, intptr_t done) const;

  bool SkipInBuffer(size_t argument, intptr_t done);
  bool SkipInVector(intptr_t vector, size_t length, intptr_t done);
  bool SkipInMessage(intptr_t done);
  bool SkipMessages(intptr_t done);

  const Tracee& tracee_;
  const SystemCall call_;
  const uintptr_t remainder_at_;
  CallRemainder remainder_;
  mutable std::array<int, 3> borrowed_ = {-1, -1, -1};  // By argument.
};

// Each is false when the tracee's own access would fault.
bool ReadFromTracee(const Tracee& tracee, uintptr_t address, void* bytes, size_t size);
bool WriteToTracee(const Tracee& tracee, uintptr_t address, const void* bytes, size_t size);

}  // namespace safealloc
