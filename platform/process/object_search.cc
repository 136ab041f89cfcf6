#include "platform/process/object_search.h"

#include <pthread.h>
#include <sys/auxv.h>

#include <array>
#include <atomic>
#include <cerrno>

#include "platform/base/align.h"
#include "platform/base/libc.h"
#include "platform/memory/memory.h"
#include "platform/process/clock.h"
#include "platform/process/loaded_images.h"

// glibc's struct dl_find_object on x86-64 and aarch64, which older headers lack.
struct LibcFoundObject {
  uint64_t flags;
  uintptr_t start;
  uintptr_t end;
  const link_map* map;
  const uint8_t* unwind_index;
  std::array<uint64_t, 7> reserved;
};

#pragma GCC visibility push(default)
extern "C" {
[[gnu::weak]] int LibcFindObject(uintptr_t, LibcFoundObject*) asm("_dl_find_object");
// Where each libc's loader describes itself to a debugger.
[[gnu::weak]] extern const r_debug kGlibcDebug asm("_r_debug");
[[gnu::weak]] extern const r_debug* const kMuslDebug asm("_dl_debug_addr");
}
#pragma GCC visibility pop

extern "C" [[gnu::visibility("hidden")]] const Elf64_Ehdr kOwnHeader asm("__ehdr_start");

namespace safealloc {
namespace {

// Neither a search nor a fork waits longer for the other, in case one runs inside the other.
constexpr int kMaxWaitMilliseconds = 1000;

constinit std::atomic<bool> has_run_constructor = false;
constinit std::atomic<int> locked_searches = 0;
constinit std::atomic<pthread_t> forking_thread{};
constinit link_map static_program{};

[[gnu::constructor(101)]] void NoteConstructor() { has_run_constructor = true; }

bool HasInterpreter() {
  return LoadedImage{.segments = SegmentsOfExecutable()}.SegmentOfType(PT_INTERP) != nullptr;
}

// In a static program glibc calls malloc while it builds the table, and a look-up then crashes. It
// learns the program's name just after.
bool CanFindObjects() {
  return has_run_constructor ||
         (program_invocation_name != nullptr && *program_invocation_name != '\0') ||
         HasInterpreter();
}

bool IsStaticProgram() {
  const bool is_in_program = AuxiliaryValue(AT_PHDR) == AddressOf(&kOwnHeader) + kOwnHeader.e_phoff;
  return is_in_program && !HasInterpreter();
}

const link_map* LinkMapOfStaticProgram() {
  if (__atomic_load_n(&static_program.l_name, __ATOMIC_ACQUIRE) == nullptr) {
    const LoadedImage image = {.segments = SegmentsOfExecutable()};
    static_program.l_addr = AddressOf(&kOwnHeader) - image.SegmentOfType(PT_LOAD)->p_vaddr;
    __atomic_store_n(&static_program.l_name, const_cast<char*>(""), __ATOMIC_RELEASE);
  }
  return &static_program;
}

// The public part of a link map does not say where the segments are. A library is linked at zero,
// which puts its header at its load bias; one that is linked elsewhere normally has no bias.
LoadedImage ImageOf(const link_map& map) {
  const LoadedImage executable = {.load_bias = map.l_addr, .segments = SegmentsOfExecutable()};
  if (map.l_prev == nullptr && executable.Holds(AuxiliaryValue(AT_ENTRY))) return executable;
  if (const LoadedImage vdso = VdsoImage(); vdso.Holds(AddressOf(map.l_ld))) return vdso;
  if (map.l_addr == 0) return {};
  return {.load_bias = map.l_addr, .segments = SegmentsAfterHeader(map.l_addr)};
}

FoundObject Describe(const link_map& map, const LoadedImage& image) {
  const Elf64_Phdr* index = image.SegmentOfType(PT_GNU_EH_FRAME);
  return {.map = &map,
          .start = AlignDown(image.load_bias + image.SegmentOfType(PT_LOAD)->p_vaddr, OsPageSize()),
          .unwind_index = index != nullptr
                              ? PointerTo<const uint8_t>(image.load_bias + index->p_vaddr)
                              : nullptr};
}

// dlopen adds to the end of the list, so the entries up to the loader's own never change.
std::optional<FoundObject> SearchLastingEntries(const link_map& first, uintptr_t address) {
  const uintptr_t loader = AuxiliaryValue(AT_BASE);
  const link_map* nearest = &first;
  for (const link_map* map = &first; map != nullptr && loader != 0; map = map->l_next) {
    if (address - map->l_addr < address - nearest->l_addr) nearest = map;
    if (map->l_addr == loader) break;
  }
  const LoadedImage image = ImageOf(*nearest);
  return image.Holds(address) ? std::optional(Describe(*nearest, image)) : std::nullopt;
}

template <typename Condition>
void WaitWhile(Condition holds) {
  for (int waited = 0; waited < kMaxWaitMilliseconds && holds(); ++waited) SleepMilliseconds(1);
}

bool AnotherThreadForks() {
  const pthread_t thread = forking_thread;
  return thread != pthread_t{} && thread != pthread_self();
}

std::optional<FoundObject> SearchUnderLock(const link_map& first, uintptr_t address) {
  ++locked_searches;
  if (AnotherThreadForks()) {
    --locked_searches;
    WaitWhile(AnotherThreadForks);
    ++locked_searches;
  }
  std::optional<FoundObject> found;
  ForEachImage([&](const LoadedImage& image) {
    if (found.has_value() || !image.Holds(address)) return;
    const link_map* map = &first;
    while (map != nullptr && map->l_name != image.path) map = map->l_next;
    if (map != nullptr) found = Describe(*map, image);
  });
  --locked_searches;
  return found;
}

}  // namespace

std::optional<FoundObject> FindObject(uintptr_t address) {
  if (LibcFindObject == nullptr) return SearchLoaderList(address);
  LibcFoundObject found;
  if (!CanFindObjects() || LibcFindObject(address, &found) != 0) return std::nullopt;
  return FoundObject{found.map, found.start, found.unwind_index};
}

std::optional<FoundObject> SearchLoaderList(uintptr_t address) {
  const link_map* first = FirstLinkMap();
  if (first == nullptr) return std::nullopt;
  const std::optional<FoundObject> found = SearchLastingEntries(*first, address);
  return found.has_value() || first == &static_program ? found : SearchUnderLock(*first, address);
}

const link_map* FirstLinkMap() {
  if (!CanFindObjects()) return nullptr;
  if (IsStaticProgram()) return LinkMapOfStaticProgram();
  return kIsGlibc ? kGlibcDebug.r_map : kMuslDebug->r_map;
}

std::optional<FoundObject> ObjectOf(const link_map& map) {
  if (LibcFindObject != nullptr) return FindObject(AddressOf(map.l_ld));
  const LoadedImage image = ImageOf(map);
  return image.segments.empty() ? std::nullopt : std::optional(Describe(map, image));
}

void HoldSearchesForFork() {
  if (LibcFindObject != nullptr) return;
  forking_thread = pthread_self();
  WaitWhile([] { return locked_searches != 0; });
}

void ResumeSearchesAfterFork(bool in_child) {
  if (LibcFindObject != nullptr) return;
  forking_thread = pthread_t{};
  if (in_child) locked_searches = 0;
}

}  // namespace safealloc
