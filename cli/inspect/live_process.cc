#include "cli/inspect/live_process.h"

#include <fcntl.h>
#include <sys/mman.h>
#include <sys/uio.h>
#include <unistd.h>

#include <algorithm>
#include <array>
#include <cerrno>
#include <cinttypes>
#include <cstdio>
#include <cstring>
#include <fstream>
#include <map>
#include <string>
#include <string_view>
#include <utility>
#include <vector>

#include "absl/strings/str_cat.h"
#include "cli/common/format.h"
#include "cli/common/progress.h"
#include "cli/common/words.h"
#include "cli/inspect/process_pause.h"
#include "platform/stop_threads/interrupted_call.h"
#include "platform/unwind/registers.h"

namespace safealloc {
namespace {

// A file's unwritten pages are not resident, and are not zero either. A module is copied whole at
// any size, since a static program has the library's data among its own.
constexpr size_t kLargestCopiedWhole = 16 * kMiB;
// A larger mapping with no access is a reservation, not a block that the program has protected.
constexpr size_t kLargestClosedMapping = kGiB;
constexpr size_t kLeastForHugePages = 4 * kMiB;

// Bits of an entry of /proc/PID/pagemap.
constexpr uint64_t kPresentOrSwapped = uint64_t{3} << 62;
constexpr uint64_t kGuardMarker = uint64_t{1} << 58;

size_t AvailableMemory() {
  std::ifstream lines("/proc/meminfo");
  size_t kibibytes = 0;
  for (std::string name; lines >> name >> kibibytes; lines.ignore(kKiB, '\n')) {
    if (name == "MemAvailable:") return kibibytes * kKiB;
  }
  return SIZE_MAX;
}

bool IsAnonymous(const ImageMapping& mapping) {
  return !mapping.is_file() || mapping.name.starts_with("/dev/zero") ||
         mapping.name.starts_with("/memfd:");
}

// Mappings that touch, copied into one buffer so that a block can lie across them.
struct Extent {
  uintptr_t start = 0;
  uintptr_t whole_end = 0;  // From here on, only the pages that have been touched are copied.
  uintptr_t end = 0;

  size_t size() const { return end - start; }
  auto operator<=>(const Extent&) const = default;  // NOLINT(modernize-use-nullptr)
};

class ProcessCopier {
 public:
  explicit ProcessCopier(pid_t process, int lent_memory = -1)
      : process_(process), lent_memory_(lent_memory) {}
  ProcessCopier(const ProcessCopier&) = delete;
  ProcessCopier& operator=(const ProcessCopier&) = delete;
  ~ProcessCopier() { Close(); }

  // Lists the mappings afresh. The first thread may have ended, and then shows none.
  absl::Status Survey() {
    const std::vector<pid_t> threads = ThreadsOf(process_);
    if (threads.empty()) return absl::NotFoundError("there is no such process");
    for (const pid_t thread : threads) {
      Close();
      thread_ = thread;
      const std::string directory = absl::StrCat("/proc/", process_, "/task/", thread, "/");
      memory_ = lent_memory_ >= 0 ? dup(lent_memory_)
                                  : open((directory + "mem").c_str(), O_RDONLY | O_CLOEXEC);
      if (memory_ < 0 && errno != ENOENT && errno != ESRCH) {
        return absl::ErrnoToStatus(errno, "cannot read it, which takes the rights of a debugger");
      }
      page_map_ = open((directory + "pagemap").c_str(), O_RDONLY | O_CLOEXEC);
      ReadMappings(directory + "maps");
      if (!mappings_.empty()) return absl::OkStatus();
    }
    return absl::NotFoundError("it has ended, or is a kernel thread");
  }

  // Takes this process's page faults now, as they cost more than the copy itself.
  absl::Status PrepareBuffers() {
    size_t total = 0;
    for (const Extent& extent : extents_) {
      ForEachRun(extent, [&](uintptr_t, size_t size) { total += size; });
    }
    if (total > AvailableMemory()) {
      return absl::ResourceExhaustedError(
          absl::StrCat("a copy of its ", FormatBytes(static_cast<double>(total)),
                       " would not fit in memory; take a core with gcore, and inspect that"));
    }
    Progress progress("Preparing to copy", total);
    size_t done = 0;
    for (const Extent& extent : extents_) {
      const std::shared_ptr<uint8_t> buffer = BufferFor(extent);
      if (buffer == nullptr) continue;
      ForEachRun(extent, [&](uintptr_t start, size_t size) {
        uint8_t* run = buffer.get() + (start - extent.start);
        if (size >= kLeastForHugePages) madvise(run, size, MADV_HUGEPAGE);
        for (size_t at = 0; at < size; at += page_size_) {
          static_cast<volatile uint8_t*>(run)[at] = 0;
          progress.Update(done += page_size_);
        }
      });
    }
    return absl::OkStatus();
  }

  ProcessImage Copy(bool only_modules) {
    ProcessImage image = {.process_id = static_cast<uint32_t>(process_), .mappings = mappings_};
    for (Extent extent : extents_) {
      if (only_modules) extent.end = extent.whole_end;
      const std::shared_ptr<uint8_t> buffer = BufferFor(extent);
      if (buffer == nullptr) continue;
      size_t done = 0;
      ForEachRun(extent, [&](uintptr_t start, size_t size) {
        const size_t offset = start - extent.start;
        image.AddBlank(buffer.get() + done, offset - done);
        Read(start, size, buffer.get() + offset);
        done = offset + size;
      });
      image.AddBlank(buffer.get() + done, extent.size() - done);
      image.regions.push_back({extent.start, extent.size(), buffer.get()});
      image.storage.push_back(buffer);
    }
    return image;
  }

  // The address of these instructions in the library, or in the module that links it, or zero.
  uintptr_t FindCode(std::string_view wanted) const {
    if (wanted.empty()) return 0;
    for (const bool by_name : {true, false}) {
      for (const auto& [start, mapping] : mappings_) {
        const bool is_named = mapping.name.find("libsafealloc") != std::string::npos;
        if (!mapping.executable || !mapping.is_file() || is_named != by_name) continue;
        std::vector<uint8_t> code(mapping.end - start);
        Read(start, code.size(), code.data());
        if (const void* found = memmem(code.data(), code.size(), wanted.data(), wanted.size())) {
          return start + (AddressOf(found) - AddressOf(code.data()));
        }
      }
    }
    return 0;
  }

  // After a fatal signal the reads fail, and leave zeros that must not pass for damage.
  bool StillHasMemory() const {
    uint8_t byte = 0;
    return pread(memory_, &byte, 1, 0) != 0;
  }

 private:
  void Close() {
    if (memory_ >= 0) close(std::exchange(memory_, -1));
    if (page_map_ >= 0) close(std::exchange(page_map_, -1));
  }

  void ReadMappings(const std::string& path) {
    mappings_.clear();
    extents_.clear();
    std::vector<ImageMapping*> own;
    std::ifstream lines(path);
    for (std::string line; std::getline(lines, line);) {
      ImageMapping mapping;
      std::array<char, 5> access{};
      int name_at = 0;
      std::sscanf(line.c_str(), "%" SCNxPTR "-%" SCNxPTR " %4s %" SCNx64 " %*s %*s %n",
                  &mapping.start, &mapping.end, access.data(), &mapping.file_position, &name_at);
      if (name_at == 0) continue;
      mapping.name = line.substr(static_cast<size_t>(name_at));
      mapping.readable = access[0] == 'r';
      mapping.writable = access[1] == 'w';
      mapping.executable = access[2] == 'x';
      ImageMapping& kept = mappings_[mapping.start] = mapping;
      if (access[3] != 's' || IsAnonymous(kept)) own.push_back(&kept);
    }
    for (ImageMapping* mapping : own) {
      if (IsAnonymous(*mapping)) {
        ChooseFromAnonymous(*mapping);
      } else {
        ChooseFromFile(*mapping);
      }
    }
  }

  // These two take what the kernel would put in a core: the process's own data, and each module's
  // header.
  void ChooseFromAnonymous(ImageMapping& mapping) {
    mapping.saved = !mapping.name.starts_with("[v") &&
                    (mapping.readable || mapping.end - mapping.start <= kLargestClosedMapping);
    if (mapping.saved) AddExtent(mapping.start, mapping.end, false);
  }

  void ChooseFromFile(ImageMapping& mapping) {
    // The loader writes the first part of a module's data, and then makes it read-only.
    const auto next = mappings_.find(mapping.end);
    const bool starts_data = next != mappings_.end() && next->second.writable &&
                             next->second.name == mapping.name && mapping.readable &&
                             !mapping.executable;
    mapping.saved = mapping.writable || starts_data;
    if (mapping.saved) {
      AddExtent(mapping.start, mapping.end,
                mapping.end - mapping.start <= kLargestCopiedWhole || IsOfModule(mapping));
    } else if (mapping.file_position == 0 && mapping.readable) {
      AddExtent(mapping.start, mapping.start + page_size_, true);
    }
  }

  bool IsOfModule(const ImageMapping& mapping) const {
    return std::ranges::any_of(mappings_, [&](const auto& entry) {
      return entry.second.executable && entry.second.name == mapping.name;
    });
  }

  void AddExtent(uintptr_t start, uintptr_t end, bool whole) {
    if (extents_.empty() || extents_.back().end != start ||
        (whole && extents_.back().whole_end != start)) {
      extents_.push_back({start, start, start});
    }
    extents_.back().end = end;
    if (whole) extents_.back().whole_end = end;
  }

  // Zeros until they are written. Null when the extent is empty, or there is no room.
  std::shared_ptr<uint8_t> BufferFor(const Extent& extent) {
    std::shared_ptr<uint8_t>& buffer = buffers_[extent];
    if (buffer != nullptr) return buffer;
    void* start = mmap(nullptr, extent.size(), PROT_READ | PROT_WRITE,
                       MAP_PRIVATE | MAP_ANONYMOUS | MAP_NORESERVE, -1, 0);
    if (start == MAP_FAILED) return nullptr;
    madvise(start, extent.size(), MADV_NOHUGEPAGE);
    madvise(start, extent.size(), MADV_DONTFORK);  // The pause may fork, to try a seccomp filter.
    return buffer = OwnMapping(start, extent.size());
  }

  // Visits each run of pages that may hold anything but zeros.
  void ForEachRun(const Extent& extent, absl::FunctionRef<void(uintptr_t, size_t)> visit) {
    uintptr_t run = extent.start;
    for (uintptr_t page = extent.whole_end; page < extent.end;) {
      const size_t count = std::min(entries_.size(), (extent.end - page) / page_size_);
      const auto bytes = static_cast<ssize_t>(count * sizeof(uint64_t));
      const auto position = static_cast<off_t>(page / page_size_ * sizeof(uint64_t));
      if (pread(page_map_, entries_.data(), bytes, position) != bytes) {
        std::fill_n(entries_.begin(), count, kPresentOrSwapped);
      }
      for (size_t i = 0; i < count; ++i, page += page_size_) {
        if ((entries_[i] & kPresentOrSwapped) != 0 && (entries_[i] & kGuardMarker) == 0) continue;
        if (run != page) visit(run, page - run);
        run = page + page_size_;
      }
    }
    if (run != extent.end) visit(run, extent.end - run);
  }

  // The first way is faster, and the second reads protected pages too. Guard pages stay zero.
  void Read(uintptr_t start, size_t size, uint8_t* target) const {
    for (size_t done = 0; done < size;) {
      const iovec local = {target + done, size - done};
      const iovec remote = {PointerTo(start + done), size - done};
      ssize_t count = process_vm_readv(thread_, &local, 1, &remote, 1, 0);
      if (count <= 0)
        count = pread(memory_, target + done, size - done, static_cast<off_t>(start + done));
      done += count > 0 ? static_cast<size_t>(count) : page_size_;
    }
  }

  const pid_t process_;
  const int lent_memory_;
  const size_t page_size_ = static_cast<size_t>(sysconf(_SC_PAGESIZE));
  pid_t thread_ = 0;
  int memory_ = -1;
  int page_map_ = -1;
  std::map<uintptr_t, ImageMapping> mappings_;
  std::vector<Extent> extents_;
  std::map<Extent, std::shared_ptr<uint8_t>> buffers_;
  std::vector<uint64_t> entries_ = std::vector<uint64_t>(8192);
};

std::string ProgramOf(pid_t process) {
  std::string name;
  std::getline(std::ifstream(absl::StrCat("/proc/", process, "/comm")), name);
  return name;
}

ImageThread ParseThread(const std::string& line) {
  Words words(line);
  ImageThread thread(static_cast<uint32_t>(words.Hex()), {});
  thread.pc = words.Hex();
  thread.stack_low = words.Hex() - kRedZone;
  while (!words.at_end()) thread.values.push_back(words.Hex());
  return thread;
}

}  // namespace

absl::StatusOr<ProcessImage> CopyProcess(
    pid_t process, absl::FunctionRef<absl::Status(const ProcessImage&)> approve) {
  ProcessCopier copier(process);
  absl::Status status = copier.Survey();
  if (status.ok()) status = approve(copier.Copy(/*only_modules=*/true));
  if (status.ok()) status = copier.PrepareBuffers();
  if (!status.ok()) return status;

  ProcessImage image;
  status = WhilePaused(
      process, copier.FindCode(CallTrampoline()), [&](std::vector<ImageThread> threads) {
        if (absl::Status surveyed = copier.Survey(); !surveyed.ok()) return surveyed;
        image = copier.Copy(/*only_modules=*/false);
        image.threads = std::move(threads);
        return copier.StillHasMemory() ? absl::OkStatus() : absl::NotFoundError("it has ended");
      });
  if (!status.ok()) return status;
  image.program = ProgramOf(process);
  return image;
}

absl::StatusOr<ProcessImage> CopyModules(pid_t process) {
  ProcessCopier copier(process);
  if (const absl::Status status = copier.Survey(); !status.ok()) return status;
  return copier.Copy(/*only_modules=*/true);
}

absl::StatusOr<ProcessImage> CopyDebuggedProcess(pid_t process, int memory, std::istream& threads) {
  ProcessCopier copier(process, memory);
  absl::Status status = copier.Survey();
  if (status.ok()) status = copier.PrepareBuffers();
  if (!status.ok()) return status;
  ProcessImage image = copier.Copy(/*only_modules=*/false);
  if (!copier.StillHasMemory()) return absl::NotFoundError("it has ended");
  image.program = ProgramOf(process);
  for (std::string line; std::getline(threads, line);) image.threads.push_back(ParseThread(line));
  return image;
}

absl::Status PauseProcess(pid_t process,
                          absl::FunctionRef<absl::Status(std::vector<ImageThread>)> work) {
  ProcessCopier copier(process);
  const absl::Status status = copier.Survey();
  return status.ok() ? WhilePaused(process, copier.FindCode(CallTrampoline()), work) : status;
}

}  // namespace safealloc
