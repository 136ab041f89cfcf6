#include "debug/output/output_file.h"

#include <array>
#include <cerrno>

#include "debug/output/log.h"
#include "platform/base/align.h"
#include "platform/memory/metadata_memory.h"
#include "platform/process/environment.h"
#include "platform/threads/thread.h"

namespace safealloc {
namespace {

constexpr size_t kFileBufferSize = 64 * kKiB;
constexpr size_t kMaxNameLength = 1152;  // An option's text, with room for pids and a suffix.

// Holds one "HASH:PID," for each name that this process or an ancestor has claimed.
constexpr std::string_view kClaimsVariable = "SAFEALLOC_CLAIMED_FILES";

constinit uint32_t start_up_process = 0;
constinit std::array<char, kMaxPathLength> start_up_directory{};  // Empty when unknown.
// The variable's assignment. The copy outlasts a program that clears its environment.
constinit std::array<char, 512> claims{};

bool IsRelative(std::string_view path) { return !path.starts_with('/'); }
bool HoldsPid(std::string_view stem) { return stem.find("%p") != std::string_view::npos; }
// Such as /dev/stdout, which processes share and nobody overwrites.
bool IsDevice(std::string_view stem) {
  return (stem.starts_with("/dev/") && !stem.starts_with("/dev/shm/")) ||
         stem.starts_with("/proc/");
}

void WriteClaimKey(TextWriter& out, std::string_view stem) {
  uint64_t hash = 0xcbf29ce484222325;  // FNV-1a
  const auto mix = [&hash](std::string_view text) {
    for (const char character : text) {
      hash = (hash ^ static_cast<uint8_t>(character)) * 0x100000001b3;
    }
  };
  if (IsRelative(stem)) mix(start_up_directory.data());
  mix(stem);
  out << Hex{hash, 16} << ':';
}

bool OwnsName(std::string_view stem) {
  std::array<char, 32> buffer;
  TextWriter claim(absl::MakeSpan(buffer));
  WriteClaimKey(claim, stem);
  const std::string_view all = claims.data();
  if (all.find(claim.text()) == std::string_view::npos) {
    return start_up_process == 0 || start_up_process == CurrentProcessId();
  }
  claim << CurrentProcessId() << ',';
  return all.find(claim.text()) != std::string_view::npos;
}

File OpenFromStartUpDirectory(const char* path, File::Mode mode) {
  if (!IsRelative(path) || start_up_directory[0] == '\0') return File::Open(path, mode);
  File directory = File::OpenDirectory(start_up_directory.data());
  if (!directory.is_open()) return directory;
  return File::Open(path, mode, &directory);
}

}  // namespace

void WriteOutputName(TextWriter& out, const OutputName& name) {
  if (name.as_given) {
    out << name.stem;
    return;
  }
  for (std::string_view rest = name.stem; !rest.empty();) {
    if (rest.starts_with("%p")) {
      out << CurrentProcessId();
      rest.remove_prefix(2);
    } else {
      out << rest[0];
      rest.remove_prefix(1);
    }
  }
  const bool is_ours = HoldsPid(name.stem) || IsDevice(name.stem) || OwnsName(name.stem);
  if (name.with_pid || !is_ours) out << '.' << CurrentProcessId();
  out << name.suffix;
}

File OpenOutput(const OutputName& name, File::Mode mode) {
  std::array<char, kMaxNameLength> buffer;
  TextWriter path(absl::MakeSpan(buffer));
  WriteOutputName(path, name);
  if (path.error() != 0) return File::Failed(ENAMETOOLONG);
  if (name.as_given) return File::Open(path.c_str(), mode);
  return OpenFromStartUpDirectory(path.c_str(), mode);
}

File OpenInput(const char* path) { return OpenFromStartUpDirectory(path, File::Mode::kRead); }

void WriteInputPath(TextWriter& out, std::string_view path) {
  if (IsRelative(path) && start_up_directory[0] != '\0') out << start_up_directory.data() << '/';
  out << path;
}

OutputFile::OutputFile(const OutputName& name, absl::Span<char> buffer)
    : TextWriter(buffer, Write, &file_),
      name_(name),
      mapped_buffer_(buffer.data()),
      file_(OpenOutput(name, File::Mode::kReplace)) {}

OutputFile::~OutputFile() {
  Flush();
  if (mapped_buffer_ != nullptr) UnmapMetadata(mapped_buffer_);
}

absl::Span<char> OutputFile::MapBuffer() {
  auto* buffer = static_cast<char*>(MapMetadata(kFileBufferSize));
  return {buffer, buffer != nullptr ? kFileBufferSize : 0};
}

int OutputFile::Write(void* file, std::string_view text) {
  return WriteAll(static_cast<File*>(file)->descriptor(), text);
}

bool OutputFile::Finish() {
  Flush();
  const int failure = file_.is_open() ? error() : file_.error();
  if (failure == 0) return true;
  Log log;
  WriteOutputName(log << "safealloc: cannot write ", name_);
  log << ": " << ErrorText(failure) << '\n';
  return false;
}

void RememberStartUp(bool wants_directory) {
  start_up_process = CurrentProcessId();
  if (!wants_directory) return;
  if (!GetCurrentDirectory(absl::MakeSpan(start_up_directory))) start_up_directory[0] = '\0';
  const char* inherited = GetEnvironment(kClaimsVariable);
  TextWriter assignment(absl::MakeSpan(claims));
  (assignment << kClaimsVariable << '=' << (inherited != nullptr ? inherited : "")).c_str();
}

void ClaimOutputName(std::string_view stem) {
  if (HoldsPid(stem) || IsDevice(stem)) return;
  std::array<char, 32> buffer;
  TextWriter claim(absl::MakeSpan(buffer));
  WriteClaimKey(claim, stem);
  const std::string_view all = claims.data();
  if (all.empty() || all.find(claim.text()) != std::string_view::npos) return;
  claim << start_up_process << ',';
  if (all.size() + claim.text().size() >= claims.size()) return;
  std::copy(claim.text().begin(), claim.text().end(), claims.begin() + all.size());
  PutEnvironment(claims.data());
}

}  // namespace safealloc
