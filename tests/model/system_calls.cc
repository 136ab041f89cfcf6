// Fails each system call that a workload makes, from the library's very first, one run for each.
#include <fcntl.h>
#include <malloc.h>
#include <sys/mman.h>
#include <sys/wait.h>

#include <array>
#include <cerrno>
#include <string>

#include "platform/base/syscall.h"
#include "runtime/base/process_heap.h"
#include "safealloc/safealloc.h"
#include "tests/support/scenario.h"

namespace safealloc::testing {
namespace {

constexpr int kNoSuchCall = 77;  // The status of a run that made too few calls to fail one.

struct Plan {
  size_t first = 0;
  bool persists = false;  // Later calls of the same kind fail too.
  int error = 0;
  size_t calls = 0;
  int failed_call = -1;
};

constinit Plan plan;

// There is one thread, so a lock that is held is held across the call.
bool HoldsLock() {
  ThreadCache* cache = CurrentThreadCache();
  bool held = (cache != nullptr && cache->lock().held()) || heap.registry.lock().held() ||
              heap.central.sweep_lock().held();
  heap.ForEachInnerLock([&](const char*, size_t, Lock& lock) { held = held || lock.held(); });
  return held;
}

int FailAsPlanned(int call, const SyscallArguments& /*arguments*/) {
  // A reader of the heap pauses it on purpose.
  EXPECT(!HoldsLock() || heap.fast_paths.Has(SlowPathReason::kPause));
  const bool is_first = plan.calls++ == plan.first;
  if (is_first) plan.failed_call = call;
  return is_first || (plan.persists && call == plan.failed_call) ? plan.error : 0;
}

void InstallPlan(int count, char** arguments, char** /*environment*/) {
  if (count != 5 || strcmp(arguments[1], "one_run") != 0) return;
  plan = {.first = strtoul(arguments[2], nullptr, 10),
          .persists = arguments[3][0] == '1',
          .error = atoi(arguments[4])};
  SetSyscallFilter(FailAsPlanned);
}
[[gnu::section(".preinit_array"), gnu::used]] auto* const kFirst = InstallPlan;

struct Block {
  uint8_t* bytes = nullptr;
  size_t size = 0;

  void Check() const { EXPECT(size == 0 || (bytes[0] == 7 && bytes[size - 1] == 7)); }

  // False, with the block kept, when `result` is null.
  bool Become(void* result, size_t new_size) {
    if (result == nullptr) EXPECT(errno == ENOMEM);
    if (result != nullptr) bytes = static_cast<uint8_t*>(result);
    Check();
    if (result == nullptr) return false;
    size = new_size;
    bytes[0] = bytes[size - 1] = 7;
    return true;
  }
};

// Returns whether every allocation succeeded.
bool Work() {
  std::array<Block, 12> blocks;
  bool complete = true;
  for (size_t i = 3; i < blocks.size(); ++i) complete &= blocks[i].Become(malloc(8 << i), 8 << i);
  complete &= blocks[0].Become(memalign(4 * kMiB, 100), 100);
  for (const size_t size : {4 * kMiB + 1, 9 * kMiB}) {
    complete &= blocks[1].Become(realloc(blocks[1].bytes, size), size);
  }
  EXPECT(safealloc_check_heap() == 0);
  blocks[1].Check();
  free(std::exchange(blocks[1], {}).bytes);
  malloc_trim(0);
  auto* zeros = static_cast<uint8_t*>(calloc(1, 9 * kMiB));
  EXPECT(zeros == nullptr || (zeros[0] == 0 && zeros[4 * kMiB] == 0 && zeros[9 * kMiB - 1] == 0));
  complete &= blocks[2].Become(zeros, 9 * kMiB);
  for (const Block& block : blocks) {
    block.Check();
    errno = EDOM;
    free(block.bytes);
    EXPECT(errno == EDOM);
  }
  return complete;
}

// The process's data mappings, less those that the library knows of.
size_t UnaccountedBytes() {
  safealloc_heap_info info;
  safealloc_get_heap_info(&info, sizeof info);
  std::array<char, 8192> text{};
  const int file = open("/proc/self/status", O_RDONLY);
  EXPECT(read(file, text.data(), text.size() - 1) > 0 && close(file) == 0);
  return strtoul(strstr(text.data(), "VmData:") + 7, nullptr, 10) * kKiB - info.mapped_bytes -
         info.metadata_bytes;
}

int StatusOfRun(size_t first, bool persists, int error) {
  const pid_t child = fork();
  if (child == 0) {
    execl("/proc/self/exe", "system_calls", "one_run", std::to_string(first).c_str(),
          persists ? "1" : "0", std::to_string(error).c_str(), nullptr);
    _exit(1);
  }
  int status = 0;
  EXPECT(waitpid(child, &status, 0) == child);
  if (status == 0 || status == W_EXITCODE(kNoSuchCall, 0)) return WEXITSTATUS(status);
  fprintf(stderr, "one_run %zu %d %d: status %#x\n", first, persists, error, status);
  _exit(1);
}

}  // namespace

// Arguments: the plan, as InstallPlan has read it.
SCENARIO(one_run) {
  const size_t unaccounted = UnaccountedBytes();
  const bool complete = Work();
  SetSyscallFilter(nullptr);
  if (plan.failed_call == -1) _exit(kNoSuchCall);
  EXPECT(complete || plan.failed_call == SYS_mmap);
  EXPECT(safealloc_check_heap() == 0);
  // What munmap refuses stays mapped, and the fence pool keeps its own accounts.
  EXPECT(UnaccountedBytes() < unaccounted + 64 * kKiB || plan.failed_call == SYS_munmap ||
         heap.checks().fence.every_block);
  EXPECT(Work());
}

SCENARIO(each_in_turn) {
  size_t first = 0;
  for (; StatusOfRun(first, false, ENOMEM) != kNoSuchCall; ++first) StatusOfRun(first, true, EPERM);
  EXPECT(first > 20);
  PrintNumber("calls", first);
}

// MAP_NORESERVE has the effect of vm.overcommit_memory=1 on one mapping.
SCENARIO(kernel_refuses_nothing) {
  SetSyscallFilter([](int call, const SyscallArguments& arguments) {
    if (call == SYS_mmap) const_cast<intptr_t&>(arguments[3]) |= MAP_NORESERVE;
    return 0;
  });
  EXPECT(malloc(std::max(32 * MachineMemoryBytes(), 512 * kGiB)) == nullptr && errno == ENOMEM);
}

}  // namespace safealloc::testing
