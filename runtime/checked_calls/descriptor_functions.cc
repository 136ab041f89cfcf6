// The read, write, send and recv families. What is sent is checked before the call, since its
// receiver may free it at once. What is received is checked after, when its size is known.
#include <sys/socket.h>
#include <sys/types.h>
#include <sys/uio.h>

#include <cerrno>
#include <climits>
#include <optional>

#include "absl/types/span.h"
#include "platform/base/waiting_input.h"
#include "platform/memory/memory.h"
#include "platform/memory/readable.h"
#include "runtime/checked_calls/wrapper_list.h"

namespace safealloc {
namespace {

using Buffers = absl::Span<const iovec>;

// Checks an array that describes buffers. It is empty unless it can be read: the kernel answers a
// bad address with an error, and a correct program may rely on that.
template <typename T>
absl::Span<const T> CheckedArray(CallSite site, int argument, const T* array, size_t count) {
  if (count == 0 || count > IOV_MAX) return {};
  const size_t size = count * sizeof(T);
  const size_t room = RoomAt(array);
  if (size > room) {
    ReportAccess(site, Access::kRead, {argument, array, size});
    return {};
  }
  const uintptr_t stack_page = AlignDown(AddressOf(__builtin_frame_address(0)), OsPageSize());
  const bool is_at_hand = room != kNoBound || AddressOf(array) - stack_page <
                                                  OsPageSize() - std::min(size, OsPageSize());
  return {array, is_at_hand || IsReadable(AddressOf(array), size) ? count : 0};
}

void CheckSend(CallSite site, int /*descriptor*/, const void* bytes, size_t size) {
  CheckSent(site, 2, bytes, size);
}

void CheckSendTo(CallSite site, int /*descriptor*/, const void* bytes, size_t size, int /*flags*/,
                 const sockaddr* address, socklen_t address_size) {
  CheckSent(site, 2, bytes, size);
  CheckRange(site, Access::kRead, {5, address, address_size});
}

void CheckSendVector(CallSite site, int /*descriptor*/, const iovec* vector, int count) {
  for (const iovec& buffer : CheckedArray(site, 2, vector, count)) {
    CheckSent(site, 2, buffer.iov_base, buffer.iov_len);
  }
}

void CheckOutgoing(CallSite site, const msghdr& message) {
  CheckRange(site, Access::kRead, {2, message.msg_name, message.msg_namelen});
  CheckRange(site, Access::kRead, {2, message.msg_control, message.msg_controllen});
  CheckSendVector(site, 0, message.msg_iov, static_cast<int>(message.msg_iovlen));
}

void CheckSendMessage(CallSite site, int /*descriptor*/, const msghdr* message) {
  for (const msghdr& each : CheckedArray(site, 2, message, 1)) CheckOutgoing(site, each);
}

void CheckSendMessages(CallSite site, int /*descriptor*/, const mmsghdr* messages, unsigned count) {
  for (const mmsghdr& each : CheckedArray(site, 2, messages, count)) {
    CheckOutgoing(site, each.msg_hdr);
  }
}

struct Receipt {
  CallSite site;
  Buffers buffers;
  int descriptor = -1;
  std::optional<off_t> position = std::nullopt;
  int flags = 0;
  int argument = 2;

  bool CheckBefore() const {
    return std::ranges::all_of(buffers, [&](const iovec& buffer) {
      return CheckOffered(site, argument, buffer.iov_base, buffer.iov_len);
    });
  }

  void CheckAfter(ssize_t result) const {
    // With MSG_TRUNC the result counts bytes that were dropped.
    if (result < 0 ? errno != EFAULT : (flags & MSG_TRUNC) != 0) return;
    size_t before = 0;
    for (const iovec& buffer : buffers) {
      const size_t room = RoomAt(buffer.iov_base);
      if (buffer.iov_len > room || result < 0) {
        if (ReportOverrun(buffer, result, before, room)) return;
      }
      before += buffer.iov_len;
    }
  }

  // `before` is the size of the buffers that the kernel fills first.
  bool ReportOverrun(const iovec& buffer, ssize_t result, size_t before, size_t room) const {
    const Range offered = {argument, buffer.iov_base, buffer.iov_len, Precision::kAtMost};
    if (result < 0) return ReportAccess(site, Access::kWrite, offered);
    const auto received = static_cast<size_t>(result);
    if (received > before + room) {
      const size_t size = std::min(received - before, buffer.iov_len);
      return ReportAccess(site, Access::kWrite, {argument, buffer.iov_base, size});
    }
    // A fence ends a read early, as the end of the input would.
    if (!IsInFencedSlot(heap, AddressOf(buffer.iov_base)) || (flags & MSG_PEEK) != 0) return false;
    const std::optional<int64_t> end = position ? std::optional(*position + result) : std::nullopt;
    return result != 0 && received + WaitingInput(descriptor, end) > before + room &&
           ReportAccess(site, Access::kWrite, offered);
  }

  ssize_t Check(Proceed<ssize_t> proceed) const {
    if (!CheckBefore()) return proceed();
    const ssize_t result = proceed();
    CheckAfter(result);
    return result;
  }
};

// preadv2 takes -1 for the descriptor's own position.
std::optional<off_t> PositionOf(off_t offset) {
  return offset >= 0 ? std::optional(offset) : std::nullopt;
}

ssize_t CheckReadAt(CallSite site, Proceed<ssize_t> proceed, int descriptor, void* bytes,
                    size_t size, off_t offset) {
  const iovec buffer = {bytes, size};
  return Receipt{site, {&buffer, 1}, descriptor, PositionOf(offset)}.Check(proceed);
}

ssize_t CheckPlainRead(CallSite site, Proceed<ssize_t> proceed, int descriptor, void* bytes,
                       size_t size) {
  return CheckReadAt(site, proceed, descriptor, bytes, size, -1);
}

ssize_t CheckReadVectorAt(CallSite site, Proceed<ssize_t> proceed, int descriptor,
                          const iovec* vector, int count, off_t offset) {
  return Receipt{site, CheckedArray(site, 2, vector, count), descriptor, PositionOf(offset)}.Check(
      proceed);
}

ssize_t CheckReadVector(CallSite site, Proceed<ssize_t> proceed, int descriptor,
                        const iovec* vector, int count) {
  return CheckReadVectorAt(site, proceed, descriptor, vector, count, -1);
}

ssize_t CheckReceive(CallSite site, Proceed<ssize_t> proceed, int descriptor, void* bytes,
                     size_t size, int flags) {
  const iovec buffer = {bytes, size};
  return Receipt{site, {&buffer, 1}, descriptor, std::nullopt, flags}.Check(proceed);
}

ssize_t CheckFortifiedReceive(CallSite site, Proceed<ssize_t> proceed, int descriptor, void* bytes,
                              size_t size, size_t /*known_size*/, int flags) {
  return CheckReceive(site, proceed, descriptor, bytes, size, flags);
}

// The kernel stores as much of the address as it is offered room for, and then its whole size.
ssize_t CheckReceiveFrom(CallSite site, Proceed<ssize_t> proceed, int descriptor, void* bytes,
                         size_t size, int flags, sockaddr* address, socklen_t* address_size) {
  const bool has_address =
      RoomAt(address) != kNoBound && !CheckedArray(site, 6, address_size, 1).empty();
  const socklen_t offered = has_address ? *address_size : 0;
  const ssize_t result = CheckReceive(site, proceed, descriptor, bytes, size, flags);
  if (result >= 0 && has_address) {
    CheckRange(site, Access::kWrite, {5, address, std::min(offered, *address_size)});
  }
  return result;
}

// The one wrapped function with a seventh argument, which is on the stack.
ssize_t FortifiedReceiveFrom(int descriptor, void* bytes, size_t size, size_t known_size, int flags,
                             sockaddr* address, socklen_t* address_size) {
  const auto proceed = [&] {
    return CallLibc<"__recvfrom_chk", ssize_t>(descriptor, bytes, size, known_size, flags, address,
                                               address_size);
  };
  return CheckReceive({"__recvfrom_chk", __builtin_return_address(0)}, proceed, descriptor, bytes,
                      size, flags);
}

Receipt ReceiptOf(CallSite site, int descriptor, const msghdr& message, int flags) {
  return {site, CheckedArray(site, 2, message.msg_iov, message.msg_iovlen), descriptor,
          std::nullopt, flags};
}

ssize_t CheckReceiveMessage(CallSite site, Proceed<ssize_t> proceed, int descriptor,
                            msghdr* message, int flags) {
  if (CheckedArray(site, 2, message, 1).empty()) return proceed();
  const socklen_t name_size = message->msg_namelen;
  const ssize_t result = ReceiptOf(site, descriptor, *message, flags).Check(proceed);
  if (result >= 0) {
    CheckRange(site, Access::kWrite,
               {2, message->msg_name, std::min(name_size, message->msg_namelen)});
    CheckRange(site, Access::kWrite, {2, message->msg_control, message->msg_controllen});
  }
  return result;
}

// Only the messages that arrive are touched, or the first when the call faults.
int CheckReceiveMessages(CallSite site, Proceed<int> proceed, int descriptor, mmsghdr* messages,
                         unsigned /*count*/, int flags) {
  const int result = proceed();
  if (result < 0 && errno != EFAULT) return result;
  for (const mmsghdr& each : CheckedArray(site, 2, messages, result < 0 ? 1 : result)) {
    const Receipt receipt = ReceiptOf(site, descriptor, each.msg_hdr, flags);
    if (receipt.CheckBefore()) receipt.CheckAfter(result < 0 ? -1 : ssize_t{each.msg_len});
  }
  return result;
}

void CheckRandom(CallSite site, void* bytes, size_t size) {
  CheckRange(site, Access::kWrite, {1, bytes, size});
}

ssize_t CheckReadLink(CallSite site, Proceed<ssize_t> proceed, const char* path, char* bytes,
                      size_t size) {
  CheckString(site, 1, path);
  const iovec buffer = {bytes, size};
  return Receipt{site, {&buffer, 1}}.Check(proceed);
}

ssize_t CheckReadLinkAt(CallSite site, Proceed<ssize_t> proceed, int /*directory*/,
                        const char* path, char* bytes, size_t size) {
  CheckString(site, 2, path);
  const iovec buffer = {bytes, size};
  return Receipt{.site = site, .buffers = {&buffer, 1}, .argument = 3}.Check(proceed);
}

}  // namespace

void AddDescriptorFunctions(WrapperList& list) {
  list.Before<CheckSend, "write", "pwrite", "pwrite64", "send">();
  list.Before<CheckSendTo, "sendto">();
  list.Before<CheckSendVector, "writev", "pwritev", "pwritev64", "pwritev2", "pwritev64v2">();
  list.Before<CheckSendMessage, "sendmsg">();
  list.Before<CheckSendMessages, "sendmmsg">();
  list.Around<CheckPlainRead, "read", "__read_chk">();
  list.Around<CheckReadAt, "pread", "pread64", "__pread_chk", "__pread64_chk">();
  list.Around<CheckReadVector, "readv">();
  list.Around<CheckReadVectorAt, "preadv", "preadv64", "preadv2", "preadv64v2">();
  list.Around<CheckReceive, "recv">();
  list.Around<CheckFortifiedReceive, "__recv_chk">();
  list.Around<CheckReceiveFrom, "recvfrom">();
  list.Add<"__recvfrom_chk">(FortifiedReceiveFrom);
  list.Around<CheckReceiveMessage, "recvmsg">();
  list.Around<CheckReceiveMessages, "recvmmsg">();
  list.Before<CheckRandom, "getrandom">();
  list.Around<CheckReadLink, "readlink", "__readlink_chk">();
  list.Around<CheckReadLinkAt, "readlinkat", "__readlinkat_chk">();
}

}  // namespace safealloc
