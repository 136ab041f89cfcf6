#include "platform/base/waiting_input.h"

#include <sys/ioctl.h>
#include <sys/socket.h>
#include <unistd.h>

#include "platform/base/file.h"
#include "platform/base/syscall.h"

namespace safealloc {
namespace {

bool IsByteStream(int descriptor) {
  int type = 0;
  socklen_t size = sizeof(type);
  const bool is_socket =
      Syscall(SYS_getsockopt, descriptor, SOL_SOCKET, SO_TYPE, &type, &size) == 0;
  return is_socket ? type == SOCK_STREAM : !IsTerminal(descriptor);
}

}  // namespace

size_t WaitingInput(int descriptor, std::optional<int64_t> position) {
  const int64_t offset = position ? *position : Syscall(SYS_lseek, descriptor, 0, SEEK_CUR);
  if (offset >= 0) {
    // The size of a file in /proc or /sys says nothing.
    char byte = 0;
    return Syscall(SYS_pread64, descriptor, &byte, 1, offset) == 1 ? 1 : 0;
  }
  int count = 0;
  if (!IsByteStream(descriptor) || Syscall(SYS_ioctl, descriptor, FIONREAD, &count) != 0) return 0;
  return static_cast<size_t>(count);
}

}  // namespace safealloc
