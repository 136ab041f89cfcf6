#include "platform/base/file.h"

#include <fcntl.h>
#include <poll.h>
#include <sys/ioctl.h>
#include <sys/stat.h>
#include <termios.h>

#include <cerrno>
#include <cstring>

#include "platform/base/libc.h"
#include "platform/base/syscall.h"

namespace safealloc {
namespace {

int FlagsFor(File::Mode mode) {
  if (mode == File::Mode::kRead) return O_RDONLY;
  return O_WRONLY | O_CREAT | (mode == File::Mode::kAppend ? O_APPEND : O_TRUNC);
}

bool WaitUntilWritable(int descriptor) {
  pollfd request = {.fd = descriptor, .events = POLLOUT, .revents = 0};
  const intptr_t result = Syscall(SYS_ppoll, &request, 1, nullptr, nullptr, 0);
  return result >= 0 || result == -EINTR;
}

// Above the numbers that shells and their scripts choose for themselves.
constexpr int kFirstSpareDescriptor = 300;

}  // namespace

File File::Open(const char* path, Mode mode, const File* directory) {
  const int start = directory != nullptr ? directory->descriptor() : AT_FDCWD;
  intptr_t result = -EINTR;
  while (result == -EINTR) {
    result = Syscall(SYS_openat, start, path, FlagsFor(mode) | O_CLOEXEC | O_NOCTTY, 0666);
  }
  return File(result);
}

File File::OpenDirectory(const char* path) {
  return File(Syscall(SYS_openat, AT_FDCWD, path, O_PATH | O_DIRECTORY | O_CLOEXEC));
}

File File::OpenControllingTerminal() {
  return File(Syscall(SYS_openat, AT_FDCWD, "/dev/tty", O_WRONLY | O_CLOEXEC | O_NOCTTY));
}

File::~File() {
  if (is_open()) Syscall(SYS_close, result_);
}

intptr_t File::Read(absl::Span<char> buffer) const {
  intptr_t result = -EINTR;
  while (result == -EINTR) result = Syscall(SYS_read, result_, buffer.data(), buffer.size());
  return result;
}

FileIdentity IdentityOf(int descriptor) {
  struct stat status = {};
  Syscall(SYS_fstat, descriptor, &status);
  return {status.st_dev, status.st_ino};
}

void SpareDescriptor::CopyFrom(int descriptor) {
  const intptr_t copy = Syscall(SYS_fcntl, descriptor, F_DUPFD_CLOEXEC, kFirstSpareDescriptor);
  if (copy < 0) return;
  descriptor_ = static_cast<int>(copy);
  identity_ = IdentityOf(descriptor_);
}

std::optional<int> SpareDescriptor::Get() const {
  if (descriptor_ == 0 || IdentityOf(descriptor_) != identity_) return std::nullopt;
  return descriptor_;
}

int WriteAll(int descriptor, std::string_view text) {
  while (!text.empty()) {
    const intptr_t written = Syscall(SYS_write, descriptor, text.data(), text.size());
    if (written == -EINTR || (written == -EAGAIN && WaitUntilWritable(descriptor))) continue;
    if (written <= 0) return written == 0 ? EIO : static_cast<int>(-written);
    text.remove_prefix(static_cast<size_t>(written));
  }
  return 0;
}

bool IsTerminal(int descriptor) {
  termios settings;
  return Syscall(SYS_ioctl, descriptor, TCGETS, &settings) == 0;
}

bool GetCurrentDirectory(absl::Span<char> buffer) {
  return Syscall(SYS_getcwd, buffer.data(), buffer.size()) > 0 && buffer[0] == '/';
}

const char* ErrorText(int error) {
  const char* text = UntranslatedErrorText(error);
  return text != nullptr ? text : "Unknown error";
}

}  // namespace safealloc
