#include "runtime/calls/slow_paths.h"

#include <cerrno>

#include "allocator/blocks/instrumented_blocks.h"
#include "allocator/blocks/live_block.h"
#include "debug/output/signal_requests.h"
#include "platform/process/clock.h"
#include "runtime/base/process_heap.h"
#include "runtime/base/started.h"
#include "runtime/calls/hooks.h"
#include "runtime/calls/redirect.h"
#include "runtime/calls/reentry.h"
#include "runtime/control/mailbox.h"
#include "runtime/observers/failures.h"
#include "runtime/observers/observers.h"
#include "runtime/observers/thread_counters.h"

namespace safealloc {
namespace {

void BeginCall() {
  EnsureStarted();
  if (heap.fast_paths.Has(SlowPathReason::kRequests)) [[unlikely]] {
    RunRequestedWork();
  }
  if (MailboxNeedsAttention()) [[unlikely]] {
    AttendToMailbox();
  }
}

bool IsObserved() {
  return heap.fast_paths.Has(SlowPathReason::kObservers) ||
         heap.fast_paths.Has(SlowPathReason::kThreadCounters);
}

// Observers may call the program's code, which may change errno.
template <typename Perform>
[[gnu::noinline]] void* Observed(Operation operation, Perform perform) {
  const int saved_errno = errno;
  const bool tells = heap.fast_paths.Has(SlowPathReason::kObservers);
  if (tells) operation.start_ns = MonotonicNanoseconds();
  if (operation.old_block != nullptr) {
    const std::optional<LiveBlock> old = LookUpLiveBlock(heap, AddressOf(operation.old_block));
    operation.old_size = old.has_value() ? old->usable : 0;
  }
  if (!tells || TellObserversBefore(operation) || !operation.allocates) operation.block = perform();
  if (heap.fast_paths.Has(SlowPathReason::kThreadCounters)) CountForThread(operation);
  if (tells) TellObserversAfter(operation);
  errno = saved_errno;
  return operation.block;
}

void* SettingErrno(void* block) {
  if (block == nullptr) errno = ENOMEM;
  return block;
}

void* NotingFailure(const Request& request, void* block) {
  if (block == nullptr) TellFailureListeners(request);
  return SettingErrno(block);
}

bool HasShortcut(const Request& request) {
  return Passes(heap.fast_paths.instrumented_sizes, request.size) &&
         request.alignment == kMinAlignment;
}

void* TryShortcut(const Request& request) {
  if (HasShortcut(request))
    return TryAllocateInstrumented(heap, request.size, request.zero, request.call);
  return nullptr;
}

bool TryShortcut(uintptr_t block, Call call, size_t claimed_size) {
  if (Passes(heap.fast_paths.instrumented_sizes, 0))
    return TryReleaseInstrumented(heap, block, call, claimed_size);
  return false;
}

void* TryShortcut(void* block, const Request& request) {
  if (block == nullptr) return TryShortcut(request);
  return HasShortcut(request) && request.size != 0 && !request.zero
             ? TryReallocateInstrumented(heap, AddressOf(block), request.size, request.call)
             : nullptr;
}

}  // namespace

void* AllocateSlowly(const Request& request, size_t count) {
  if (IsReentered()) [[unlikely]]
    return AllocateReentered(request);
  if (void* block = TryShortcut(request)) return block;
  BeginCall();
  if (HooksAreEnabled()) [[unlikely]] {
    if (const std::optional<void*> block = AllocateThroughHook(request))
      return SettingErrno(*block);
  }
  return AllocateUnhooked(request, count);
}

void* AllocateUnhooked(const Request& request, size_t count) {
  const auto perform = [&] { return Allocate(heap, request); };
  return NotingFailure(
      request, IsObserved()
                   ? Observed({.request = request, .count = count, .allocates = true}, perform)
                   : perform());
}

void* MallocSlowly(size_t size, Call call) { return AllocateSlowly({.size = size, .call = call}); }

void FreeSlowly(void* block, Call call, size_t claimed_size) {
  if (IsReentered(block)) [[unlikely]]
    return;
  if (block == nullptr || TryShortcut(AddressOf(block), call, claimed_size)) return;
  BeginCall();
  if (HooksAreEnabled() && FreeThroughHook(block, call)) return;
  FreeUnhooked(block, call, claimed_size);
}

void FreeUnhooked(void* block, Call call, size_t claimed_size) {
  if (block == nullptr) return;
  if (!IsObserved()) return Deallocate(heap, block, call, claimed_size);
  Observed({.request = {.call = call}, .old_block = block}, [&]() -> void* {
    Deallocate(heap, block, call, claimed_size);
    return nullptr;
  });
}

void* ReallocateSlowly(void* block, const Request& request) {
  if (IsReentered(block)) [[unlikely]]
    return ReallocateReentered(block, request);
  if (void* moved = TryShortcut(block, request)) return moved;
  BeginCall();
  if (HooksAreEnabled()) [[unlikely]] {
    if (const std::optional<void*> moved = ReallocateThroughHook(block, request)) return *moved;
  }
  return ReallocateUnhooked(block, request);
}

void* ReallocateUnhooked(void* block, const Request& request) {
  if (block == nullptr) return AllocateUnhooked(request);
  if (request.size == 0) {
    FreeUnhooked(block, request.call, kUnsized);
    return nullptr;
  }
  const auto perform = [&] { return Reallocate(heap, block, request); };
  return NotingFailure(
      request, IsObserved()
                   ? Observed({.request = request, .old_block = block, .allocates = true}, perform)
                   : perform());
}

size_t UsableSizeSlowly(const void* block, Call call) {
  if (IsReentered(block)) [[unlikely]]
    return UsableSizeReentered(block);
  if (block == nullptr) return 0;
  BeginCall();
  if (const std::optional<size_t> size = UsableSizeOnLibcHeap(block)) return *size;
  return UsableSize(heap, block, call);
}

}  // namespace safealloc
