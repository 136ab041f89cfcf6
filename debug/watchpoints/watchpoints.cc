#include "debug/watchpoints/watchpoints.h"

#include <algorithm>
#include <array>
#include <atomic>
#include <cerrno>
#include <cstring>
#include <optional>
#include <utility>

#include "absl/cleanup/cleanup.h"
#include "debug/report/fault_report.h"
#include "platform/base/align.h"
#include "platform/base/blocked_signals.h"
#include "platform/memory/memory.h"
#include "platform/memory/metadata_memory.h"
#include "platform/memory/protection.h"
#include "platform/memory/spare_stack.h"
#include "platform/process/clock.h"
#include "platform/process/modules.h"
#include "platform/threads/thread.h"
#include "platform/unwind/stack_window.h"

namespace safealloc {
namespace {

struct Range {
  uintptr_t start;
  uintptr_t end;

  bool Overlaps(const Range& other) const { return start < other.end && other.start < end; }
};

Range BytesOf(const Watchpoint& watch) { return {watch.address, watch.address + watch.length}; }

Range PagesOf(const Watchpoint& watch) {
  const size_t page_size = OsPageSize();
  return {AlignDown(watch.address, page_size), AlignUp(watch.address + watch.length, page_size)};
}

bool Permit(const Watchpoint& watch, Permission permission) {
  const Range pages = PagesOf(watch);
  return SetPermission(pages.start, pages.end - pages.start, permission);
}

// A Lock reads libc's __libc_single_threaded, which the linker copies among the globals of a
// program that uses std::shared_ptr. That page may be watched, and the handler must not fault.
class TableLock {
 public:
  void Acquire() {
    while (held_.exchange(true, std::memory_order_acquire)) SleepMilliseconds(1);
  }
  void Release() { held_.store(false, std::memory_order_release); }

 private:
  std::atomic<bool> held_;
};

struct Table {
  TableLock lock;
  uint32_t removals;
  std::atomic<uint32_t> lifts;
  size_t count;
  std::array<Watchpoint, kMaxWatchpoints> slots;

  absl::Span<Watchpoint> all() { return {slots.data(), count}; }

  bool CoversPageOf(uintptr_t address) {
    return std::ranges::any_of(all(), [address](const Watchpoint& watch) {
      return PagesOf(watch).Overlaps({address, address + 1});
    });
  }

  // The stricter protection goes last, for pages that watchpoints share.
  void Arm() {
    if (lifts != 0) return;
    for (const Watchpoint& watch : all()) {
      if (!watch.reads) Permit(watch, Permission::kRead);
    }
    for (const Watchpoint& watch : all()) {
      if (watch.reads) Permit(watch, Permission::kNone);
    }
  }
  void Disarm() {
    for (const Watchpoint& watch : all()) Permit(watch, Permission::kReadWrite);
  }

  bool Remove(uintptr_t address) {
    const absl::Span<Watchpoint> watches = all();
    Watchpoint* found = std::ranges::find(watches, address, &Watchpoint::address);
    if (found == watches.end()) return false;
    Permit(*found, Permission::kReadWrite);
    *found = slots[--count];
    ++removals;
    return true;
  }
};

constexpr uint16_t kMaxAttempts = 10000;

struct ThreadStep {
  uint64_t signal_mask;  // The program's, while a step keeps other signals away.
  uint32_t removals_seen;
  uint16_t attempts;
  bool under_way;
  bool reported;  // The instruction may fault again, when another thread's step ends first.
};

constinit std::atomic<Table*> shared_table = nullptr;
SAFEALLOC_THREAD_LOCAL ThreadStep step{};

// The handler cannot run when it faults itself: on the thread's variables and descriptor, or on the
// library's data, which lies among the program's in a static link.
bool HandlerNeeds(const Watchpoint& watch) {
  constexpr size_t kLargestDescriptor = 2560;
  const uintptr_t variables = AddressOf(&step);
  const uintptr_t descriptor = OwnThreadDescriptor();
  if (PagesOf(watch).Overlaps({std::min(variables, descriptor),
                               std::max(variables, descriptor + kLargestDescriptor)})) {
    return true;
  }
  const std::optional<Module> watched = FindModule(watch.address);
  const std::optional<Module> own = FindModule(AddressOf(&shared_table));
  return watch.reads && watched && own && watched->load_bias == own->load_bias &&
         watched->path == own->path;
}

bool IsOnCallingStack(uintptr_t address) {
  const uintptr_t sp = AddressOf(__builtin_frame_address(0));
  return (address - sp) / sizeof(uintptr_t) < StackWindow::Around(sp).WordsFrom(sp);
}

int Add(Table& table, const Watchpoint& watch) {
  const Range pages = PagesOf(watch);
  for (uintptr_t page = pages.start; page < pages.end; page += OsPageSize()) {
    if (!table.CoversPageOf(page) && !IsWritable(page)) return EFAULT;
  }
  if (!table.Remove(watch.address) && table.count == kMaxWatchpoints) return ENOSPC;
  if (!Permit(watch, Permission::kRead)) return ENOMEM;
  table.slots[table.count++] = watch;
  return 0;
}

// On a spare stack, since the caller's own may be among the pages that get protected.
int ChangeTable(Table& table, absl::FunctionRef<int()> change) {
  int result = 0;
  RunOnSpareStack([&] {
    Table& locked = table;
    locked.lock.Acquire();
    locked.Disarm();
    const int outcome = change();
    locked.Arm();
    locked.lock.Release();
    result = outcome;  // This store may fault, and the handler needs the lock.
  });
  return result;
}

struct Finding {
  bool is_ours = false;
  bool retry = false;
  std::optional<Watchpoint> hit;  // Not yet reported. It holds one of the table's lifts.
};

Finding Examine(Table& table, const Fault& fault) {
  const uintptr_t address = fault.address();
  table.lock.Acquire();
  const absl::Cleanup release = [&] { table.lock.Release(); };
  if (!table.CoversPageOf(address)) {
    // The watchpoint may have gone between the fault and now.
    return {.retry = std::exchange(step.removals_seen, table.removals) != table.removals};
  }
  const MemoryOperand operand = fault.DecodeOperand();
  const Range touched = {operand.start, operand.start + operand.width};
  Finding finding{.is_ours = true};
  for (const Watchpoint& watch : table.all()) {
    if (BytesOf(watch).Overlaps(touched) && (fault.IsWrite() ? watch.writes : watch.reads)) {
      finding.hit = watch;
    }
  }
  if (step.reported) finding.hit.reset();
  // The report and the error callback may touch the page, so no other thread's step may close it.
  if (finding.hit) ++table.lifts;
  table.Disarm();
  return finding;
}

constexpr uint64_t MaskOf(int signal) { return uint64_t{1} << (signal - 1); }

bool BeginStep(const Fault& fault) {
  if (!fault.BeginStep()) return false;
  if (std::exchange(step.under_way, true)) return true;
  CatchFaults(SIGTRAP);
  const uint64_t only_faults = ~(MaskOf(SIGSEGV) | MaskOf(SIGBUS) | MaskOf(SIGTRAP));
  std::memcpy(&step.signal_mask, &fault.context->uc_sigmask, sizeof(uint64_t));
  std::memcpy(&fault.context->uc_sigmask, &only_faults, sizeof(uint64_t));
  return true;
}

void EndStep(Table& table, const Fault& fault) {
  fault.EndStep();
  std::memcpy(&fault.context->uc_sigmask, &step.signal_mask, sizeof(uint64_t));
  step.under_way = false;
  step.reported = false;
  step.attempts = 0;
  table.lock.Acquire();
  table.Arm();
  table.lock.Release();
}

}  // namespace

int AddWatchpoint(const Watchpoint& watchpoint) {
  if (watchpoint.length == 0) return EINVAL;
  if (watchpoint.address > kAddressMask || watchpoint.length > kAddressMask) return EFAULT;
  if (HandlerNeeds(watchpoint)) return ENOTSUP;
  Table* table = MapMetadataOnce(shared_table);
  if (table == nullptr) return ENOMEM;
  // The kernel cannot put a signal's frame on a protected page.
  if (IsOnCallingStack(watchpoint.address) && !EnsureSignalStack()) return ENOMEM;
  CatchFaults(SIGSEGV);
  return ChangeTable(*table, [&] { return Add(*table, watchpoint); });
}

int RemoveWatchpoint(uintptr_t address) {
  Table* table = shared_table.load();
  if (table == nullptr) return ENOENT;
  return ChangeTable(*table, [&] { return table->Remove(address) ? 0 : ENOENT; });
}

LiftedWatchpoints::LiftedWatchpoints() : counted_(shared_table != nullptr) {
  if (counted_) ChangeTable(*shared_table, [] { return ++shared_table.load()->lifts; });
}

LiftedWatchpoints::~LiftedWatchpoints() {
  if (counted_) ChangeTable(*shared_table, [] { return --shared_table.load()->lifts; });
}

Verdict JudgeWatchFault(const Fault& fault, BlockFacts (*block_at)(uintptr_t address)) {
  Table* table = shared_table.load();
  if (table == nullptr) return Verdict::kNotOurs;
  const BlockedSignals blocked;
  const bool is_protection = fault.info->si_signo == SIGSEGV && fault.info->si_code == SEGV_ACCERR;
  // An instruction that faults on and on, such as a jump to the page, has a cause of its own.
  const bool is_stuck = step.under_way && ++step.attempts > kMaxAttempts;
  const Finding finding = is_protection && !is_stuck ? Examine(*table, fault) : Finding{};
  if (finding.retry) return Verdict::kResume;
  if (!finding.is_ours) {
    if (!step.under_way) return Verdict::kNotOurs;
    EndStep(*table, fault);
    return fault.is_trap() ? Verdict::kResume : Verdict::kNotOurs;
  }
  if (finding.hit) {
    step.reported = true;
    const Verdict verdict = ReportFault(fault, [&] {
      return Error{.kind = ErrorKind::kWatchpoint,
                   .evidence = Evidence::kWatchedAccess,
                   .access = AccessOf(fault),
                   .address = finding.hit->address,
                   .block = block_at(finding.hit->address),
                   .value = fault.address()};
    });
    if (verdict == Verdict::kFatal) return verdict;
    --table->lifts;
  }
  if (!BeginStep(fault)) step.reported = false;
  return Verdict::kResume;
}

void ResetWatchpointsInChild() {
  Table* table = shared_table.load();
  if (table == nullptr) return;
  // Another thread may have been in a step, which never ends here.
  table->lock.Release();
  table->lifts = 0;
  ChangeTable(*table, [] { return 0; });
}

}  // namespace safealloc
