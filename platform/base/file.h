// Files straight from the kernel. Nothing here allocates, takes a lock or changes errno.
#pragma once

#include <cstddef>
#include <cstdint>
#include <optional>
#include <string_view>
#include <utility>

#include "absl/types/span.h"

namespace safealloc {

inline constexpr int kStandardOutput = 1;
inline constexpr int kStandardError = 2;
inline constexpr size_t kMaxPathLength = 4096;

// Owns a descriptor, which no exec inherits.
class File {
 public:
  enum class Mode : uint8_t { kRead, kReplace, kAppend };

  constexpr File() = default;
  // A relative `path` starts at `directory`, or at the current directory when that is null.
  static File Open(const char* path, Mode mode, const File* directory = nullptr);
  static File OpenDirectory(const char* path);
  static File OpenControllingTerminal();
  static File Failed(int error) { return File(-error); }

  File(File&& other) noexcept : result_(std::exchange(other.result_, kClosed)) {}
  File& operator=(File&& other) noexcept {
    std::swap(result_, other.result_);
    return *this;
  }
  ~File();

  bool is_open() const { return result_ >= 0; }
  int descriptor() const { return result_; }
  // Why the file is not open.
  int error() const { return is_open() ? 0 : -result_; }

  // Returns the number of bytes read, which is zero at the end, or the negated error number.
  intptr_t Read(absl::Span<char> buffer) const;

 private:
  static constexpr int kClosed = -9;  // -EBADF

  explicit File(intptr_t result) : result_(static_cast<int>(result)) {}

  int result_ = kClosed;
};

// The device and the inode. Zeros for a descriptor that is not open.
using FileIdentity = std::pair<uint64_t, uint64_t>;
FileIdentity IdentityOf(int descriptor);

// A copy of a descriptor, kept for good. The program may close it or reuse its number.
class SpareDescriptor {
 public:
  void CopyFrom(int descriptor);
  // Nothing unless it still refers to the same file.
  std::optional<int> Get() const;

 private:
  int descriptor_ = 0;
  FileIdentity identity_{};
};

// Returns zero, or the error number.
int WriteAll(int descriptor, std::string_view text);

bool IsTerminal(int descriptor);

// Stores a terminated path in `buffer`. False when it has no name or does not fit.
bool GetCurrentDirectory(absl::Span<char> buffer);

// The C locale's words for an error number.
const char* ErrorText(int error);

}  // namespace safealloc
