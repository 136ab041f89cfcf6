#include "cli/control/sandbox.h"

#include <algorithm>
#include <csignal>
#include <fstream>
#include <string>
#include <vector>

#include "absl/cleanup/cleanup.h"
#include "absl/strings/str_cat.h"
#include "cli/inspect/elf_bytes.h"
#include "cli/inspect/live_process.h"
#include "cli/inspect/process_pause.h"
#include "cli/inspect/seccomp_filters.h"
#include "debug/stacks/stack_store.h"
#include "platform/faults/handler.h"
#include "platform/memory/huge_pages.h"
#include "platform/memory/memory.h"
#include "platform/memory/protection.h"
#include "platform/memory/readable.h"
#include "platform/process/modules.h"

namespace safealloc {
namespace {

struct Feature {
  const char* name;
  // Makes each kind of system call that the feature adds. `page` is a page to spare.
  void (*rehearse)(uintptr_t page);
};

void RehearseStacks(uintptr_t page) {
  CaptureStack(nullptr, kMaxStackFrames);
  IsReadable(page, 1);
  IncludeInCoreFiles(PointerTo(page), OsPageSize(), true);
}

// The unwinder reads the file of a static program that has no index of its unwind data.
void RehearseReadingProgram(uintptr_t /*page*/) { ExecutableUnwindData(); }

void RehearseFences(uintptr_t page) {
  RehearseStacks(page);
  AddressSpaceLimit();
  CatchFaults(SIGSEGV);
  SetApart(page, OsPageSize());
  ClosePages(page, OsPageSize());
  OpenPages(page, OsPageSize());
  MaxOpenRanges();
  SetPermission(page, OsPageSize(), Permission::kNone);
}

void RehearseBreakingHugePages(uintptr_t page) {
  AdviseHugePages(PointerTo(page), OsPageSize(), false);
  SplitHugePages(PointerTo(page), OsPageSize());
}

// It may have asked for them before it took on its filter.
bool HasAskedForHugePages(const Target& target) {
  std::ifstream mappings(target.PathOf("smaps"));
  for (std::string line; std::getline(mappings, line);) {
    if (line.starts_with("VmFlags:") && line.find(" hg") != std::string::npos) return true;
  }
  return false;
}

bool LacksUnwindIndex(const Target& target) {
  std::vector<uint8_t> header(4 * kKiB);
  std::ifstream(target.PathOf("exe"), std::ios::binary)
      .read(reinterpret_cast<char*>(header.data()), static_cast<std::streamsize>(header.size()));
  const ElfBytes program(header);
  return std::ranges::none_of(program.segments(), [](const GElf_Phdr& segment) {
    return segment.p_type == PT_GNU_EH_FRAME;
  });
}

std::vector<Feature> FeaturesOf(const Target& target, const ControlRequest& request) {
  std::vector<Feature> features;
  if (request.action == ControlAction::kStartProfiler) {
    features.push_back({"the profiler", RehearseStacks});
  }
  if (request.Sets(Setting::kFenceSample) && request.ValueOf(Setting::kFenceSample) != 0) {
    features.push_back({"fence_sample", RehearseFences});
  }
  if (!features.empty() && LacksUnwindIndex(target)) {
    features.push_back({features.front().name, RehearseReadingProgram});
  }
  const bool releases = request.action == ControlAction::kTrim ||
                        request.Sets(Setting::kReleaseDelay) || request.Sets(Setting::kHeapLimit);
  if (releases && HasAskedForHugePages(target)) {
    features.push_back({"giving back huge pages", RehearseBreakingHugePages});
  }
  return features;
}

// Most processes need no pause for this: those with no filter, or with the command's own.
absl::Status ReadFilters(pid_t process, SeccompFilters& filters) {
  const auto add_all = [&] {
    absl::Status status;
    for (const pid_t thread : ThreadsOf(process)) status.Update(filters.AddThoseOf(thread));
    return status;
  };
  if (add_all().ok()) return absl::OkStatus();
  return PauseProcess(process, [&](const std::vector<ImageThread>& threads) {
    absl::Status status;
    for (const ImageThread& thread : threads) {
      status.Update(filters.AddThoseOf(static_cast<pid_t>(thread.id)));
    }
    return status;
  });
}

}  // namespace

absl::Status CheckSandboxAllows(const Target& target, const ControlRequest& request) {
  if (std::ranges::none_of(ThreadsOf(target.id()), HasSeccompFilter)) return absl::OkStatus();
  const std::vector<Feature> features = FeaturesOf(target, request);
  if (features.empty()) return absl::OkStatus();
  SeccompFilters filters;
  if (absl::Status read = ReadFilters(target.id(), filters); !read.ok()) {
    if (absl::IsNotFound(read)) return read;
    return absl::FailedPreconditionError(absl::StrCat(
        "it has a seccomp filter, which may kill it for the system calls of ", features[0].name,
        " (", read.message(), "); nothing was changed, and --force takes the risk"));
  }
  void* page = MapPages(OsPageSize());
  if (page == nullptr) return absl::ResourceExhaustedError("the command is out of memory");
  const absl::Cleanup unmap = [page] { UnmapPages(page, OsPageSize()); };
  for (const Feature& feature : features) {
    if (filters.Allow([&] { feature.rehearse(AddressOf(page)); })) continue;
    return absl::FailedPreconditionError(
        absl::StrCat("its seccomp filter would kill it for the system calls of ", feature.name,
                     "; nothing was changed"));
  }
  return absl::OkStatus();
}

}  // namespace safealloc
