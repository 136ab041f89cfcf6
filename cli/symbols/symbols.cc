#include "cli/symbols/symbols.h"

#include <elfutils/libdwfl.h>

#include <cstdlib>
#include <filesystem>
#include <string_view>
#include <utility>

#include "absl/strings/ascii.h"
#include "absl/strings/escaping.h"
#include "absl/strings/str_cat.h"
#include "absl/strings/str_join.h"
#include "absl/strings/strip.h"
#include "cli/symbols/debug_info.h"

namespace safealloc {
namespace {

constexpr const char* kSystemDebugDirectory = "/usr/lib/debug";

// The files that may hold the module, best first.
std::vector<std::string> Candidates(const ModuleName& module,
                                    const std::vector<std::string>& directories) {
  const std::string name = std::filesystem::path(module.path).filename();
  std::vector<std::string> candidates;
  for (const std::string& directory : directories) {
    candidates.push_back(absl::StrCat(directory, "/", module.path));
    candidates.push_back(absl::StrCat(directory, "/", name));
  }
  candidates.push_back(module.path);
  if (module.build_id.size() <= 2) return candidates;
  const std::string by_id =
      absl::StrCat("/.build-id/", module.build_id.substr(0, 2), "/", module.build_id.substr(2));
  for (const std::string& directory : directories) {
    candidates.push_back(absl::StrCat(directory, by_id, ".debug"));
    candidates.push_back(absl::StrCat(directory, "/", name, ".debug"));
  }
  candidates.push_back(absl::StrCat(kSystemDebugDirectory, by_id, ".debug"));
  return candidates;
}

// An installation in any prefix keeps its debug files as /usr does.
std::string DebugDirectoryOfPrefix(const std::string& module) {
  std::error_code ignored;
  return std::filesystem::weakly_canonical(module, ignored).parent_path().parent_path() /
         "lib/debug";
}

// Opening anything else, such as a pipe, could block.
bool IsRegularFile(const std::string& path) {
  std::error_code error;
  return std::filesystem::is_regular_file(path, error);
}

}  // namespace

class Symbols::File {
 public:
  File(const std::string& path, std::string debug_path) : debug_path_(std::move(debug_path)) {
    if (session_ == nullptr) return;
    module_ = dwfl_report_elf(session_.get(), path.c_str(), path.c_str(), -1, 0, true);
    dwfl_report_end(session_.get(), nullptr, nullptr);
  }

  bool is_elf() const { return module_ != nullptr; }

  std::string BuildId() const {
    const unsigned char* bytes = nullptr;
    GElf_Addr address = 0;
    const int size = dwfl_module_build_id(module_, &bytes, &address);
    if (size <= 0) return "";
    return absl::BytesToHexString(
        {reinterpret_cast<const char*>(bytes), static_cast<size_t>(size)});
  }

  const std::vector<SourceLocation>& Lookup(uint64_t offset) {
    if (!debug_info_) debug_info_.emplace(module_);
    const auto [answer, is_new] = answers_.try_emplace(offset);
    if (is_new) answer->second = debug_info_->Lookup(offset);
    return answer->second;
  }

  std::optional<uint64_t> OffsetOfPosition(uint64_t position) const {
    GElf_Addr bias = 0;
    Elf* elf = dwfl_module_getelf(module_, &bias);
    GElf_Phdr segment;
    for (int index = 0; gelf_getphdr(elf, index, &segment) != nullptr; ++index) {
      if (segment.p_type == PT_LOAD && position - segment.p_offset < segment.p_filesz) {
        return position - segment.p_offset + segment.p_vaddr;
      }
    }
    return std::nullopt;
  }

 private:
  std::string debug_path_;
  char* debug_path_pointer_ = debug_path_.data();
  const Dwfl_Callbacks callbacks_{.find_elf = dwfl_build_id_find_elf,
                                  .find_debuginfo = dwfl_standard_find_debuginfo,
                                  .section_address = dwfl_offline_section_address,
                                  .debuginfo_path = &debug_path_pointer_};
  std::unique_ptr<Dwfl, decltype(&dwfl_end)> session_{dwfl_begin(&callbacks_), &dwfl_end};
  Dwfl_Module* module_ = nullptr;
  std::optional<DebugInfo> debug_info_;
  std::map<uint64_t, std::vector<SourceLocation>> answers_;
};

Symbols::Symbols(std::vector<std::string> directories) : directories_(std::move(directories)) {
  for (std::string& directory : directories_) directory = std::filesystem::absolute(directory);
  // libdw would send build IDs to these servers, and wait for them.
  unsetenv("DEBUGINFOD_URLS");  // NOLINT(concurrency-mt-unsafe)
}

Symbols::~Symbols() = default;

Symbols::File* Symbols::Open(const ModuleName& module) {
  const auto [entry, is_new] = files_.try_emplace(module);
  // The kernel's vDSO has a name but no file.
  if (!is_new || module.path.empty() || module.path.starts_with("linux-vdso") ||
      module.path.starts_with('[')) {
    return entry->second.get();
  }
  ModuleName wanted{module.path, absl::AsciiStrToLower(module.build_id)};
  // Only the build ID can tell whether what now has that name is the same file.
  if (!wanted.build_id.empty()) {
    wanted.path = std::string(absl::StripSuffix(module.path, kDeletedMark));
  }
  // The empty first entry is the module's own directory.
  const std::string debug_path =
      absl::StrCat(":.debug:", absl::StrJoin(directories_, ":"), ":", kSystemDebugDirectory, ":",
                   DebugDirectoryOfPrefix(wanted.path));
  std::string problem = "the file is missing";
  for (const std::string& candidate : Candidates(wanted, directories_)) {
    if (!IsRegularFile(candidate)) continue;
    auto file = std::make_unique<File>(candidate, debug_path);
    if (!file->is_elf()) {
      problem = absl::StrCat(candidate, " cannot be read as ELF (", dwfl_errmsg(-1), ")");
    } else if (!wanted.build_id.empty() && file->BuildId() != wanted.build_id) {
      problem = absl::StrCat(candidate, " is another build than ", wanted.build_id);
    } else {
      entry->second = std::move(file);
      return entry->second.get();
    }
  }
  problems_.push_back(absl::StrCat("no symbols for ", module.path, ": ", problem));
  return nullptr;
}

const std::vector<SourceLocation>& Symbols::Lookup(const ModuleName& module, uint64_t offset) {
  static const std::vector<SourceLocation> kUnknown;
  File* file = Open(module);
  return file != nullptr ? file->Lookup(offset) : kUnknown;
}

std::optional<uint64_t> Symbols::OffsetOfFilePosition(const ModuleName& module, uint64_t position) {
  const File* file = Open(module);
  return file != nullptr ? file->OffsetOfPosition(position) : std::nullopt;
}

}  // namespace safealloc
