#include "platform/stop_threads/blocking_calls.h"

#if defined(__x86_64__)

#include <sys/stat.h>
#include <sys/sysmacros.h>

#include <algorithm>
#include <cerrno>
#include <climits>

#include "platform/base/align.h"

namespace safealloc {
namespace {

constexpr uint64_t kSecond = 1'000'000'000;
constexpr uint64_t kMillisecond = 1'000'000;
constexpr uint64_t kMicrosecond = 1000;
// Linux moves no more in one call.
constexpr intptr_t kLargestTransfer = 0x7ffff000;
// Of /dev/zero, /dev/urandom and their like.
constexpr unsigned kMemoryDevices = 1;
constexpr intptr_t kAioEventSize = 32;

// Flags of io_uring_enter.
constexpr intptr_t kRingWaits = 1;
constexpr intptr_t kRingHasOptions = 8;
constexpr intptr_t kRingAbsoluteOrRegistered = 32 | 64;

enum class Limit : uint8_t {
  kNone,
  kMilliseconds,
  kTimespec,
  // The kernel counts these two down in place, but not during a stop.
  kRunningTimespec,
  kRunningTimeval,
  kRingOptions,
  // The argument is a descriptor, which may be a socket with a timeout.
  kReceive,
  kSend,
  kSplice,
};

struct KnownCall {
  intptr_t number;
  Limit limit;
  size_t argument = 0;
};

constexpr auto kKnownCalls = std::to_array<KnownCall>({
    {SYS_epoll_wait, Limit::kMilliseconds, 3},
    {SYS_epoll_pwait, Limit::kMilliseconds, 3},
    {SYS_epoll_pwait2, Limit::kTimespec, 3},
    {SYS_rt_sigtimedwait, Limit::kTimespec, 2},
    {SYS_semop, Limit::kNone},
    {SYS_semtimedop, Limit::kTimespec, 3},
    {SYS_io_getevents, Limit::kTimespec, 4},
    {SYS_io_pgetevents, Limit::kTimespec, 4},
    {SYS_io_uring_enter, Limit::kRingOptions, 4},
    {SYS_select, Limit::kRunningTimeval, 4},
    {SYS_pselect6, Limit::kRunningTimespec, 4},
    {SYS_ppoll, Limit::kRunningTimespec, 2},
    {SYS_getrandom, Limit::kNone},
    {SYS_accept, Limit::kReceive},
    {SYS_accept4, Limit::kReceive},
    {SYS_read, Limit::kReceive},
    {SYS_readv, Limit::kReceive},
    {SYS_preadv2, Limit::kReceive},
    {SYS_recvfrom, Limit::kReceive},
    {SYS_recvmsg, Limit::kReceive},
    {SYS_recvmmsg, Limit::kReceive},
    {SYS_connect, Limit::kSend},
    {SYS_write, Limit::kSend},
    {SYS_writev, Limit::kSend},
    {SYS_pwritev2, Limit::kSend},
    {SYS_sendto, Limit::kSend},
    {SYS_sendmsg, Limit::kSend},
    {SYS_sendmmsg, Limit::kSend},
    {SYS_sendfile, Limit::kSend},
    {SYS_splice, Limit::kSplice},
});

const KnownCall* FindKnown(intptr_t number) {
  return std::ranges::find(kKnownCalls, number, &KnownCall::number);
}

// A timespec or a timeval, by the unit of its second member.
uint64_t Duration(const timespec& time, uint64_t unit) {
  return static_cast<uint64_t>(time.tv_sec) > INT_MAX ? BlockingCall::kNoTimeout
                                                      : time.tv_sec * kSecond + time.tv_nsec * unit;
}

uint64_t DurationAt(const Tracee& tracee, uintptr_t address, uint64_t unit = 1) {
  timespec time{};
  return address != 0 && ReadFromTracee(tracee, address, &time, sizeof(time))
             ? Duration(time, unit)
             : BlockingCall::kNoTimeout;
}

bool Transfer(int direction, const Tracee& tracee, uintptr_t address, const void* bytes,
              size_t size) {
  const iovec local = {const_cast<void*>(bytes), size};
  const iovec remote = {PointerTo(address), size};
  return Syscall(direction, tracee.thread, &local, 1, &remote, 1, 0) == static_cast<intptr_t>(size);
}

struct stat StatusOf(int descriptor) {
  struct stat status = {};
  Syscall(SYS_fstat, descriptor, &status);
  return status;
}

}  // namespace

bool ReadFromTracee(const Tracee& tracee, uintptr_t address, void* bytes, size_t size) {
  return Transfer(SYS_process_vm_readv, tracee, address, bytes, size);
}

bool WriteToTracee(const Tracee& tracee, uintptr_t address, const void* bytes, size_t size) {
  return Transfer(SYS_process_vm_writev, tracee, address, bytes, size);
}

BlockingCall::BlockingCall(const Tracee& tracee, const SystemCall& call, uintptr_t remainder_at)
    : tracee_(tracee), call_(call), remainder_at_(remainder_at), remainder_{.call = call} {}

BlockingCall::~BlockingCall() {
  for (const int descriptor : borrowed_) {
    if (descriptor >= 0) Syscall(SYS_close, descriptor);
  }
}

bool BlockingCall::IsKnown(intptr_t number) { return FindKnown(number) != kKnownCalls.end(); }

intptr_t BlockingCall::Remote(const void* member) const {
  return static_cast<intptr_t>(remainder_at_ + (AddressOf(member) - AddressOf(&remainder_)));
}

int BlockingCall::Descriptor(size_t argument) const {
  if (tracee_.shares_descriptors) return static_cast<int>(call_.arguments[argument]);
  if (borrowed_[argument] < 0) {
    const intptr_t process = Syscall(SYS_pidfd_open, tracee_.process, 0);
    borrowed_[argument] =
        static_cast<int>(Syscall(SYS_pidfd_getfd, process, call_.arguments[argument], 0));
    if (process >= 0) Syscall(SYS_close, process);
  }
  return borrowed_[argument];
}

int BlockingCall::SocketOption(int name) const {
  int value = 0;
  socklen_t size = sizeof(value);
  Syscall(SYS_getsockopt, Descriptor(0), SOL_SOCKET, name, &value, &size);
  return value;
}

uint64_t BlockingCall::SocketTimeout(size_t argument, int name) const {
  timespec time{};
  socklen_t size = sizeof(time);
  Syscall(SYS_getsockopt, Descriptor(argument), SOL_SOCKET, name, &time, &size);
  const uint64_t duration = Duration(time, kMicrosecond);
  return duration != 0 ? duration : kNoTimeout;
}

bool BlockingCall::WritesWhole() const {
  const mode_t mode = StatusOf(Descriptor(0)).st_mode;
  return S_ISFIFO(mode) || S_ISCHR(mode) || SocketOption(SO_TYPE) == SOCK_STREAM;
}

bool BlockingCall::ReadsWhole(intptr_t flags, intptr_t done) const {
  const struct stat status = StatusOf(Descriptor(0));
  if (S_ISCHR(status.st_mode)) return major(status.st_rdev) == kMemoryDevices && done % 4096 == 0;
  return (flags & MSG_WAITALL) != 0 && (flags & (MSG_PEEK | MSG_OOB | MSG_ERRQUEUE)) == 0 &&
         SocketOption(SO_TYPE) == SOCK_STREAM;
}

bool BlockingCall::SkipInBuffer(size_t argument, intptr_t done) {
  arguments()[argument] += done;
  arguments()[argument + 1] =
      std::min<uintptr_t>(arguments()[argument + 1], kLargestTransfer) - done;
  return arguments()[argument + 1] > 0;
}

// The program's vector stays as it is, so the element that is partly done takes a call of its own.
bool BlockingCall::SkipInVector(intptr_t vector, size_t length, intptr_t done) {
  iovec& part = remainder_.part;
  for (size_t skipped = done; length-- > 0; skipped -= part.iov_len) {
    if (!ReadFromTracee(tracee_, vector, &part, sizeof(part))) return false;
    vector += sizeof(iovec);
    if (skipped >= part.iov_len) continue;
    part = {static_cast<char*>(part.iov_base) + skipped, part.iov_len - skipped};
    if (length != 0) remainder_.second_at = done + static_cast<intptr_t>(part.iov_len);
    remainder_.second_arguments = {vector, static_cast<intptr_t>(length)};
    arguments()[1] = Remote(&part);
    arguments()[2] = 1;
    return true;
  }
  return false;
}

bool BlockingCall::SkipInMessage(intptr_t done) {
  msghdr message{};
  if (!ReadFromTracee(tracee_, call_.arguments[1], &message, sizeof(message))) return false;
  // Ancillary data ends a read, and the size of the room for it has been overwritten.
  if (call_.number == SYS_recvmsg && message.msg_control != nullptr) return false;
  if (!SkipInVector(static_cast<intptr_t>(AddressOf(message.msg_iov)), message.msg_iovlen, done)) {
    return false;
  }
  const auto [vector, length] = remainder_.second_arguments;
  auto& [first, second] = remainder_.messages;
  first = {.msg_iov = PointerTo<iovec>(Remote(&remainder_.part)), .msg_iovlen = 1};
  second = {.msg_iov = PointerTo<iovec>(vector),
            .msg_iovlen = static_cast<decltype(msghdr::msg_iovlen)>(length)};
  arguments()[1] = Remote(&first);
  arguments()[2] = call_.arguments[2] & ~MSG_FASTOPEN;
  remainder_.second_arguments = {Remote(&second), arguments()[2]};
  return true;
}

bool BlockingCall::SkipMessages(intptr_t done) {
  arguments()[1] += done * static_cast<intptr_t>(sizeof(mmsghdr));
  arguments()[2] = std::min<uint32_t>(arguments()[2], UIO_MAXIOV) - done;
  return arguments()[2] > 0 && (arguments()[3] & (MSG_DONTWAIT | MSG_WAITFORONE)) == 0;
}

bool BlockingCall::Skip(intptr_t done) {
  const SyscallArguments& given = call_.arguments;
  if (done >= kLargestTransfer) return false;
  switch (call_.number) {
    case SYS_getrandom:
      return SkipInBuffer(0, done);
    case SYS_read:
      return SkipInBuffer(1, done) && ReadsWhole(0, done);
    case SYS_recvfrom:
      return SkipInBuffer(1, done) && ReadsWhole(given[3], done);
    case SYS_recvmsg:
      return SkipInMessage(done) && ReadsWhole(given[2], done);
    case SYS_write:
      return SkipInBuffer(1, done) && WritesWhole();
    case SYS_sendto:
      arguments()[3] &= ~MSG_FASTOPEN;
      return (given[3] & MSG_ZEROCOPY) == 0 && SkipInBuffer(1, done) && WritesWhole();
    case SYS_pwritev2:
      return given[3] == -1 && SkipInVector(given[1], given[2], done) && WritesWhole();
    case SYS_writev:
      return SkipInVector(given[1], static_cast<uint32_t>(given[2]), done) && WritesWhole();
    case SYS_sendmsg:
      return (given[2] & MSG_ZEROCOPY) == 0 && SkipInMessage(done) && WritesWhole();
    case SYS_sendfile:
      arguments()[3] = std::min<uintptr_t>(given[3], kLargestTransfer) - done;
      return arguments()[3] > 0 && !S_ISFIFO(StatusOf(Descriptor(0)).st_mode);
    case SYS_sendmmsg:
      // On a stream the last message may be only partly sent.
      return SkipMessages(done) && SocketOption(SO_TYPE) != SOCK_STREAM;
    case SYS_recvmmsg:
      // The kernel keeps the interruption as the socket's next error, which this takes away.
      return SkipMessages(done) && SocketOption(SO_ERROR) != 0;
    case SYS_io_getevents:
    case SYS_io_pgetevents:
      arguments()[1] -= done;
      arguments()[2] -= done;
      arguments()[3] += done * kAioEventSize;
      return arguments()[1] > 0;
    case SYS_io_uring_enter:
      // The count is of submissions, and hides how the wait ended. Waiting again does no harm.
      arguments()[1] = 0;
      return (given[3] & kRingWaits) != 0 && static_cast<uint32_t>(given[1]) == done;
    default:
      return false;
  }
}

uint64_t BlockingCall::Timeout() const {
  const KnownCall& known = *FindKnown(call_.number);
  const intptr_t argument = call_.arguments[known.argument];
  switch (known.limit) {
    case Limit::kNone:
      break;
    case Limit::kMilliseconds:
      return static_cast<int>(argument) < 0 ? kNoTimeout
                                            : static_cast<int>(argument) * kMillisecond;
    case Limit::kTimespec:
    case Limit::kRunningTimespec:
      return DurationAt(tracee_, argument);
    case Limit::kRunningTimeval:
      return DurationAt(tracee_, argument, kMicrosecond);
    case Limit::kRingOptions: {
      std::array<uint64_t, 3> options{};
      if ((call_.arguments[3] & (kRingHasOptions | kRingAbsoluteOrRegistered)) == kRingHasOptions) {
        ReadFromTracee(tracee_, argument, options.data(), sizeof(options));
      }
      return DurationAt(tracee_, options.back());
    }
    case Limit::kReceive:
      return SocketTimeout(0, SO_RCVTIMEO);
    case Limit::kSend:
      return SocketTimeout(0, SO_SNDTIMEO);
    case Limit::kSplice:
      return std::min(SocketTimeout(0, SO_RCVTIMEO), SocketTimeout(2, SO_SNDTIMEO));
  }
  return kNoTimeout;
}

bool BlockingCall::SetTimeout(uint64_t nanoseconds) {
  const KnownCall& known = *FindKnown(call_.number);
  intptr_t& argument = arguments()[known.argument];
  timespec& time = remainder_.timeout;
  time = {static_cast<time_t>(nanoseconds / kSecond), static_cast<int64_t>(nanoseconds % kSecond)};
  switch (known.limit) {
    case Limit::kMilliseconds:
      argument = static_cast<intptr_t>((nanoseconds + kMillisecond - 1) / kMillisecond);
      return true;
    case Limit::kTimespec:
      argument = Remote(&time);
      return true;
    case Limit::kRunningTimeval:
      time.tv_nsec /= kMicrosecond;
      [[fallthrough]];
    case Limit::kRunningTimespec:
      if (!WriteToTracee(tracee_, argument, &time, sizeof(time))) argument = Remote(&time);
      return true;
    case Limit::kRingOptions: {
      std::array<uint64_t, 3>& options = remainder_.ring_options;
      ReadFromTracee(tracee_, argument, options.data(), sizeof(options));
      options.back() = Remote(&time);
      argument = Remote(&options);
      return true;
    }
    default:
      return false;
  }
}

intptr_t BlockingCall::SocketTimeoutResult() const {
  return call_.number == SYS_connect && SocketOption(SO_DOMAIN) != AF_UNIX ? -EINPROGRESS : -EAGAIN;
}

}  // namespace safealloc

#endif
