// The public calls that list and find blocks.
#include <array>
#include <cerrno>
#include <optional>

#include "api/safealloc/sized_struct.h"
#include "debug/stacks/stack_store.h"
#include "inspect/this_process/paused_heap.h"
#include "inspect/view/summary.h"
#include "runtime/base/heap_access.h"
#include "runtime/base/started.h"
#include "runtime/diagnostics/find_block.h"
#include "safealloc/safealloc.h"

namespace safealloc {
namespace {

safealloc_block Public(const BlockFacts& facts, bool quarantined) {
  const absl::Span<const uintptr_t> allocation = StackFrames(facts.allocation_stack);
  const absl::Span<const uintptr_t> release = StackFrames(facts.free_stack);
  return {.struct_size = sizeof(safealloc_block),
          .address = PointerTo(facts.address),
          .size = facts.size,
          .size_is_exact = facts.size_is_exact ? 1 : 0,
          .state = quarantined   ? SAFEALLOC_QUARANTINED
                   : facts.freed ? SAFEALLOC_FREE
                                 : SAFEALLOC_LIVE,
          .allocating_thread = facts.allocating_thread,
          .freeing_thread = facts.freeing_thread,
          .allocation_stack = allocation.data(),
          .allocation_frames = allocation.size(),
          .free_stack = release.data(),
          .free_frames = release.size()};
}

int Fail(int error) {
  errno = error;
  return -1;
}

}  // namespace
}  // namespace safealloc

using namespace safealloc;  // NOLINT(google-build-using-namespace): C functions are global.

int safealloc_walk_heap(safealloc_blocks which, safealloc_walk_callback callback, void* context) {
  if (callback == nullptr) return Fail(EINVAL);
  EnsureStarted();
  MappedVector<HeapBlock> blocks;
  if (!SnapshotBlocks(which == SAFEALLOC_ALL_BLOCKS ? Blocks::kAll : Blocks::kLive, blocks)) {
    return Fail(ENOMEM);
  }
  for (const HeapBlock& block : blocks) {
    const safealloc_block shown = Public(block.facts, block.place == BlockPlace::kQuarantined);
    if (const int result = callback(&shown, context)) return result;
  }
  return 0;
}

int safealloc_dump_heap(int descriptor, safealloc_blocks which) {
  EnsureStarted();
  MappedVector<HeapBlock> blocks;
  if (!SnapshotBlocks(which == SAFEALLOC_ALL_BLOCKS ? Blocks::kAll : Blocks::kLive, blocks)) {
    return Fail(ENOMEM);
  }
  std::array<char, 2048> buffer;
  TextWriter out(absl::MakeSpan(buffer), descriptor);
  for (const HeapBlock& block : blocks) WriteBlockLine(block, out);
  out.Flush();
  return out.error() == 0 ? 0 : Fail(out.error());
}

int safealloc_find_block(const void* address, safealloc_block* block, size_t block_size) {
  EnsureStarted();
  const std::optional<FoundBlock> found = FindBlock(AddressOf(address));
  if (found.has_value()) StoreSized(Public(found->facts, found->quarantined), block, block_size);
  return found.has_value() ? 1 : 0;
}
