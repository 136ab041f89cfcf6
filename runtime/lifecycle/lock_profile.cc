// Only in the build that counts locks: at exit, writes "NAME SHARD ACQUISITIONS HELD_NANOSECONDS"
// for each shared lock to the file that SAFEALLOC_LOCK_PROFILE names.
#if defined(SAFEALLOC_LOCK_PROFILE)

#include <fcntl.h>
#include <unistd.h>

#include <array>
#include <cstdlib>

#include "debug/base/text_writer.h"
#include "runtime/base/process_heap.h"

namespace safealloc {
namespace {

[[gnu::destructor]] void WriteLockProfile() {
  const char* path = getenv("SAFEALLOC_LOCK_PROFILE");
  const int file = path != nullptr ? open(path, O_WRONLY | O_CREAT | O_TRUNC, 0644) : -1;
  if (file < 0) return;
  const auto write_line = [&](const char* name, size_t shard, Lock& lock) {
    std::array<char, 128> line{};
    TextWriter(absl::MakeSpan(line)) << name << ' ' << shard << ' ' << lock.meter().acquisitions
                                     << ' ' << lock.meter().held_ns << '\n';
    if (write(file, line.data(), std::string_view(line.data()).size()) < 0) _exit(EXIT_FAILURE);
  };
  write_line("registry", 0, heap.registry.lock());
  write_line("sweep", 0, heap.central.sweep_lock());
  heap.ForEachInnerLock(write_line);
  close(file);
}

}  // namespace
}  // namespace safealloc

#endif
