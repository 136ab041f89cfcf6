#include "cli/common/preload.h"

#include <gelf.h>
#include <sys/stat.h>
#include <sys/xattr.h>
#include <unistd.h>

#include <array>
#include <cstdlib>
#include <fstream>
#include <memory>
#include <stdexcept>
#include <string_view>

#include "absl/strings/str_split.h"
#include "platform/base/file.h"

namespace safealloc {
namespace {

namespace fs = std::filesystem;

constexpr const char* kLibraryName = "libsafealloc.so.1";
constexpr const char* kOwnProgram = "/proc/self/exe";

void Prepend(const char* variable, const std::string& entry) {
  const char* old = std::getenv(variable);
  setenv(variable, (old != nullptr && *old != '\0' ? entry + ':' + old : entry).c_str(), 1);
}

struct ElfFacts {
  std::pair<int, int> machine_and_class;
  bool has_loader = false;
};

std::optional<ElfFacts> ReadElfFacts(const std::string& path) {
  elf_version(EV_CURRENT);
  const File file = File::Open(path.c_str(), File::Mode::kRead);
  const std::unique_ptr<Elf, int (*)(Elf*)> elf(elf_begin(file.descriptor(), ELF_C_READ, nullptr),
                                                elf_end);
  GElf_Ehdr header;
  if (gelf_getehdr(elf.get(), &header) == nullptr) return std::nullopt;
  ElfFacts facts = {.machine_and_class = {header.e_machine, header.e_ident[EI_CLASS]}};
  GElf_Phdr segment;
  for (int i = 0; gelf_getphdr(elf.get(), i, &segment) != nullptr; ++i) {
    if (segment.p_type == PT_INTERP) facts.has_loader = true;
  }
  return facts;
}

std::string_view PrivilegeObstacle(const std::string& path) {
  struct stat status = {};
  if (stat(path.c_str(), &status) != 0) return "";
  const bool sets_user = (status.st_mode & S_ISUID) != 0;
  const bool sets_group = (status.st_mode & S_ISGID) != 0;
  if (sets_user && status.st_uid != getuid()) return "is setuid, so it cannot be preloaded";
  if (sets_group && status.st_gid != getgid()) return "is setgid, so it cannot be preloaded";
  if (getuid() != 0 && getxattr(path.c_str(), "security.capability", nullptr, 0) > 0) {
    return "has file capabilities, so it cannot be preloaded";
  }
  return sets_user ? "is setuid, so it cannot be preloaded for any user but its owner" : "";
}

std::string_view FormatObstacle(const std::string& path) {
  const std::optional<ElfFacts> program = ReadElfFacts(path);
  const std::optional<ElfFacts> own = ReadElfFacts(kOwnProgram);
  if (!program || !own) return "";
  if (program->machine_and_class != own->machine_and_class) {
    return "is built for another architecture, so it cannot be preloaded";
  }
  return program->has_loader ? "" : "is statically linked, so it cannot be preloaded";
}

}  // namespace

fs::path OwnProgram() { return fs::read_symlink(kOwnProgram); }

std::string FindProgram(const std::string& name) {
  if (name.find('/') != std::string::npos) return name;
  const char* search = std::getenv("PATH");
  for (const auto directory : absl::StrSplit(search != nullptr ? search : "/bin:/usr/bin", ':')) {
    const fs::path candidate = fs::path(std::string(directory)) / name;
    std::error_code ignored;
    if (fs::is_regular_file(candidate, ignored) && access(candidate.c_str(), X_OK) == 0) {
      return candidate;
    }
  }
  return "";
}

std::string ProgramThatLoads(const std::string& program) {
  std::string path = FindProgram(program);
  std::error_code ignored;
  if (!fs::is_regular_file(path, ignored)) return "";
  std::array<char, 256> start{};
  File::Open(path.c_str(), File::Mode::kRead).Read({start.data(), start.size() - 1});
  const std::string line = start.data();
  const size_t first = line.find_first_not_of(" \t", 2);
  if (!line.starts_with("#!") || first == std::string::npos) return path;
  const std::string interpreter = line.substr(first, line.find_first_of(" \t\n", first) - first);
  return fs::is_regular_file(interpreter, ignored) ? interpreter : "";
}

bool IsElfFile(const std::string& path) {
  std::error_code error;
  std::array<char, SELFMAG> start{};
  return fs::is_regular_file(path, error) &&
         std::ifstream(path, std::ios::binary).read(start.data(), start.size()) &&
         std::string_view(start.data(), start.size()) == ELFMAG;
}

fs::path InstalledLibrary() {
  const fs::path libraries = OwnProgram().parent_path().parent_path() / "lib";
  std::error_code ignored;
  if (fs::exists(libraries / kLibraryName, ignored)) return libraries / kLibraryName;
  // The rpm keeps it in lib64.
  fs::path in_lib64 = libraries.parent_path() / "lib64" / kLibraryName;
  if (fs::exists(in_lib64, ignored)) return in_lib64;
  // Debian keeps libraries one level down, under the architecture's name.
  for (const fs::path& folder : fs::directory_iterator(libraries, ignored)) {
    if (fs::exists(folder / kLibraryName, ignored)) return folder / kLibraryName;
  }
  throw std::runtime_error("cannot find the library: " + (libraries / kLibraryName).string());
}

void PreloadInChildren(const fs::path& library) {
  const std::string path = library;
  if (path.find_first_of(" :") == std::string::npos) {
    Prepend("LD_PRELOAD", path);
    return;
  }
  // A blank splits LD_PRELOAD but not LD_LIBRARY_PATH. Neither has a way to quote.
  if (path.find_first_of(":;") != std::string::npos) {
    throw std::runtime_error("the loader cannot preload from a path with ':' or ';': " + path);
  }
  Prepend("LD_LIBRARY_PATH", library.parent_path());
  Prepend("LD_PRELOAD", library.filename());
}

std::optional<std::string> PreloadObstacle(const std::string& program) {
  const std::string path = ProgramThatLoads(program);
  for (const std::string_view obstacle : {FormatObstacle(path), PrivilegeObstacle(path)}) {
    if (!obstacle.empty()) return path + ' ' + std::string(obstacle);
  }
  return std::nullopt;
}

}  // namespace safealloc
