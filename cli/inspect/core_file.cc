#include "cli/inspect/core_file.h"

#include <fcntl.h>
#include <sys/mman.h>
#include <sys/procfs.h>
#include <sys/stat.h>
#include <unistd.h>

#include <algorithm>
#include <array>
#include <cerrno>
#include <climits>
#include <csignal>
#include <cstring>
#include <string_view>
#include <utility>

#include "absl/cleanup/cleanup.h"
#include "absl/strings/str_cat.h"
#include "cli/inspect/elf_bytes.h"

namespace safealloc {
namespace {

std::string_view TextOf(Bytes bytes) {
  return {reinterpret_cast<const char*>(bytes.data()), bytes.size()};
}

// Zero when the bytes end first.
template <typename T>
T ValueAt(Bytes bytes, size_t offset) {
  return offset + sizeof(T) <= bytes.size() ? LoadAt<T>(AddressOf(bytes.data()) + offset) : T{};
}

absl::Status Refuse(absl::string_view cause) { return absl::InvalidArgumentError(cause); }

absl::Status ExplainNotElf(std::string_view file) {
  constexpr std::array<std::pair<std::string_view, const char*>, 6> kPackers = {{
      {"\x28\xb5\x2f\xfd", "zstd -d"},
      {"\x1f\x8b", "gzip -d"},
      {"\xfd\x37zXZ", "xz -d"},
      {"\x04\x22\x4d\x18", "lz4 -d"},
      {"BZh", "bzip2 -d"},
      {"ProblemType:", "apport-unpack"},
  }};
  if (file.empty()) return Refuse("the file is empty; `ulimit -c unlimited` allows core files");
  for (const auto& [magic, command] : kPackers) {
    if (file.starts_with(magic)) {
      return Refuse(absl::StrCat("the file is compressed; unpack it with `", command, "`"));
    }
  }
  if (!std::string_view(ELFMAG).starts_with(file.substr(0, SELFMAG))) {
    return Refuse("not a core file: it is not ELF; `safealloc report` reads dumps and logs");
  }
  return Refuse("the core is truncated or damaged in its ELF header");
}

class CoreParser {
 public:
  CoreParser(Bytes file, const ElfBytes& elf) : file_(file), elf_(elf) {}

  ProcessImage Parse() && {
    // The kernel writes at most one section header.
    image_.written_by_gdb = ValueAt<Elf64_Ehdr>(file_, 0).e_shnum > 1;
    ReadSegments();
    elf_.ForEachNote([this](const ElfNote& note) { ReadNote(note); });
    if (const ImageMapping* stack = image_.MappingAt(on_main_stack_)) {
      image_.mappings[stack->start].name = kMainStackName;
    }
    if (image_.signal && image_.signal->number == 0) image_.signal.reset();
    return std::move(image_);
  }

 private:
  void ReadSegments() {
    std::vector<GElf_Phdr> segments = elf_.segments();
    std::stable_sort(segments.begin(), segments.end(),
                     [](const GElf_Phdr& a, const GElf_Phdr& b) { return a.p_vaddr < b.p_vaddr; });
    uint64_t full_size = 0;
    bool is_damaged = false;
    for (const GElf_Phdr& segment : segments) {
      if (segment.p_filesz != 0)
        full_size = std::max(full_size, segment.p_offset + segment.p_filesz);
      if (segment.p_type == PT_LOAD && !AddMemory(segment)) is_damaged = true;
    }
    if (full_size > file_.size()) {
      image_.gaps.push_back(absl::StrCat("the core is truncated: it has ", file_.size(), " of its ",
                                         full_size, " bytes"));
    }
    if (is_damaged) image_.gaps.emplace_back("the core is damaged: some of its segments overlap");
  }

  bool AddMemory(const GElf_Phdr& segment) {
    const Bytes content = elf_.ContentOf(segment);
    const uintptr_t start = segment.p_vaddr;
    if (start < mapped_up_to_ || segment.p_memsz > UINTPTR_MAX - start ||
        segment.p_filesz > segment.p_memsz || content.size() > file_.size() - bytes_used_) {
      return false;
    }
    mapped_up_to_ = start + segment.p_memsz;
    bytes_used_ += content.size();
    image_.mappings[start] = {.start = start,
                              .end = mapped_up_to_,
                              .readable = (segment.p_flags & PF_R) != 0,
                              .writable = (segment.p_flags & PF_W) != 0,
                              .executable = (segment.p_flags & PF_X) != 0,
                              .saved = segment.p_filesz == segment.p_memsz};
    if (!content.empty()) AppendRegion(image_.regions, {start, content.size(), content.data()});
    return true;
  }

  // A block or a table can lie across mappings, and a view of it needs one region.
  static void AppendRegion(std::vector<MemoryRegion>& regions, const MemoryRegion& next) {
    if (!regions.empty() && regions.back().end() == next.start &&
        regions.back().bytes + regions.back().size == next.bytes) {
      regions.back().size += next.size;
    } else {
      regions.push_back(next);
    }
  }

  void ReadNote(const ElfNote& note) {
    if (note.owner != "CORE") return;
    switch (note.type) {
      case NT_PRSTATUS:
        return ReadThread(note.content);
      case NT_FPREGSET:
        if (!image_.threads.empty()) image_.threads.back().AddRegisters(note.content);
        return;
      case NT_PRPSINFO:
        return ReadProcess(ValueAt<elf_prpsinfo>(note.content, 0));
      case NT_SIGINFO:
        return ReadSignal(ValueAt<siginfo_t>(note.content, 0));
      case NT_AUXV:
        return ReadAuxiliaryVector(note.content);
      case NT_FILE:
        return ReadFiles(note.content);
      default:
        return;
    }
  }

  // Only the number of registers differs between 64-bit CPUs. One word follows them.
  void ReadThread(Bytes status) {
    constexpr size_t kRegistersAt = offsetof(elf_prstatus, pr_reg);
    if (status.size() < kRegistersAt + sizeof(uint64_t)) return;
    const ImageThread& thread = image_.threads.emplace_back(
        ValueAt<uint32_t>(status, offsetof(elf_prstatus, pr_pid)),
        status.subspan(kRegistersAt, status.size() - kRegistersAt - sizeof(uint64_t)));
    if (image_.threads.size() > 1) return;
    // The first thread is the one that got the signal.
    image_.signal = {ValueAt<int16_t>(status, offsetof(elf_prstatus, pr_cursig)), thread.id,
                     thread.pc};
  }

  void ReadProcess(const elf_prpsinfo& process) {
    image_.process_id = static_cast<uint32_t>(process.pr_pid);
    image_.program.assign(process.pr_fname, strnlen(process.pr_fname, sizeof(process.pr_fname)));
  }

  void ReadSignal(const siginfo_t& info) {
    if (image_.threads.size() != 1) return;
    FatalSignal& signal = *image_.signal;
    signal.number = info.si_signo == SIGSTOP ? 0 : info.si_signo;  // How a debugger attaches.
    if ((info.si_signo == SIGSEGV || info.si_signo == SIGBUS) && info.si_code > 0 &&
        info.si_code != SI_KERNEL) {
      signal.address = AddressOf(info.si_addr);
    }
  }

  void ReadAuxiliaryVector(Bytes entries) {
    for (size_t at = 0; at < entries.size(); at += sizeof(Elf64_auxv_t)) {
      const auto entry = ValueAt<Elf64_auxv_t>(entries, at);
      if (entry.a_type == AT_RANDOM) on_main_stack_ = entry.a_un.a_val;
    }
  }

  // A count and a page size, then that many entries, then as many names.
  void ReadFiles(Bytes note) {
    struct Entry {
      uint64_t start, end, page;
    };
    constexpr size_t kHeaderSize = 2 * sizeof(uint64_t);
    const auto [count, page_size] = ValueAt<std::array<uint64_t, 2>>(note, 0);
    if (count == 0 || count > (note.size() - kHeaderSize) / sizeof(Entry)) return;
    std::string_view names = TextOf(note.subspan(kHeaderSize + count * sizeof(Entry)));
    for (size_t index = 0; index < count && !names.empty(); ++index) {
      const auto entry = ValueAt<Entry>(note, kHeaderSize + index * sizeof(Entry));
      // gdb writes no segment for a file's unchanged pages.
      const ImageMapping unsaved = {.start = entry.start, .end = entry.end};
      ImageMapping& mapping = image_.mappings.try_emplace(entry.start, unsaved).first->second;
      mapping.file_position = entry.page * page_size;
      const std::string_view name = names.substr(0, names.find('\0'));
      mapping.name = name.substr(0, PATH_MAX);
      names.remove_prefix(std::min(name.size() + 1, names.size()));
    }
  }

  Bytes file_;
  const ElfBytes& elf_;
  ProcessImage image_;
  uintptr_t mapped_up_to_ = 0;
  size_t bytes_used_ = 0;
  uintptr_t on_main_stack_ = 0;
};

// The kernel leaves a hole in the file for the pages that the process never touched.
void AddHoles(int descriptor, Bytes file, ProcessImage& image) {
  const auto size = static_cast<off_t>(file.size());
  for (off_t hole = lseek(descriptor, 0, SEEK_HOLE); hole >= 0 && hole < size;) {
    off_t data = lseek(descriptor, hole, SEEK_DATA);
    if (data < 0 && errno == ENXIO) data = size;
    if (data <= hole || data > size) return;
    image.AddBlank(file.data() + hole, static_cast<size_t>(data - hole));
    hole = lseek(descriptor, data, SEEK_HOLE);
  }
}

}  // namespace

absl::StatusOr<ProcessImage> ParseCore(Bytes file) {
  if (file.size() < sizeof(Elf64_Ehdr) || !TextOf(file).starts_with(ELFMAG)) {
    return ExplainNotElf(TextOf(file));
  }
  if (file[EI_CLASS] != ELFCLASS64 || file[EI_DATA] != ELFDATA2LSB) {
    return Refuse("not the core of a 64-bit little-endian process");
  }
  if (ValueAt<Elf64_Ehdr>(file, 0).e_type != ET_CORE) {
    return Refuse("not a core file: it is a program, a library or an object file");
  }
  const ElfBytes elf(file);
  if (elf.segments().empty()) return Refuse("the core is truncated or damaged in its headers");
  return CoreParser(file, elf).Parse();
}

absl::StatusOr<ProcessImage> OpenCore(const std::string& path) {
  // Without O_NONBLOCK, a named pipe would wait for a writer.
  const int descriptor = open(path.c_str(), O_RDONLY | O_NONBLOCK | O_CLOEXEC);
  if (descriptor < 0) return absl::ErrnoToStatus(errno, "cannot open it");
  const absl::Cleanup closer = [descriptor] { close(descriptor); };
  struct stat status {};
  if (fstat(descriptor, &status) != 0 || !S_ISREG(status.st_mode)) {
    return Refuse(S_ISDIR(status.st_mode) ? "it is a directory, not a core file"
                                          : "not a regular file; save the core to one first");
  }
  const auto size = static_cast<size_t>(status.st_size);
  if (size == 0) return ParseCore({});
  void* start = mmap(nullptr, size, PROT_READ, MAP_PRIVATE, descriptor, 0);
  if (start == MAP_FAILED) return absl::ErrnoToStatus(errno, "cannot map it");
  const std::shared_ptr<uint8_t> bytes = OwnMapping(start, size);
  absl::StatusOr<ProcessImage> image = ParseCore({bytes.get(), size});
  if (!image.ok()) return image;
  image->storage.push_back(bytes);
  AddHoles(descriptor, {bytes.get(), size}, *image);
  return image;
}

}  // namespace safealloc
