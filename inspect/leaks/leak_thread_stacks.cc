#include "inspect/leaks/leak_thread_stacks.h"

#include <optional>

#include "platform/base/libc.h"

namespace safealloc {
namespace {

// The members of glibc's struct pthread around its list of robust mutexes. They lie the same way on
// every 64-bit CPU, and the list points to itself while it is empty.
struct Landmark {
  int32_t thread_id;  // The kernel clears it when the thread has gone.
  int32_t unused;
  uintptr_t robust_previous;
  uintptr_t robust_list;
  intptr_t futex_offset;
  uintptr_t pending_mutex;
  uintptr_t cleanup;
  uintptr_t cleanup_buffer;
  uint32_t state;
};

constexpr intptr_t kFutexOffset = -32;
constexpr uint32_t kExiting = 0x10;
constexpr uint32_t kJoinedOrDetached = 0x20;

// These follow the landmark at a distance that depends on the version.
struct StackFields {
  uintptr_t start;
  size_t size;
  size_t guard_size;
};

constexpr size_t kSearchedBytes = 1280;
// The result is one of two words, depending on padding. The other is no pointer into the heap.
constexpr size_t kResultBeforeStackFields = 104;
constexpr size_t kResultBytes = 16;
constexpr size_t kDescriptorBeforeLandmark = 768;
constexpr size_t kDescriptorAfterLandmark = 2048;
constexpr size_t kSmallestPage = 4096;

bool Describes(const StackFields& fields, uintptr_t landmark) {
  return fields.start != 0 && IsAligned(fields.start | fields.guard_size, kSmallestPage) &&
         fields.start < landmark && fields.guard_size < landmark - fields.start &&
         landmark - fields.start < fields.size && fields.size <= UINTPTR_MAX - fields.start;
}

// The oldest buffer for cancellation is libc's own. Each begins its private part with the one
// before.
uintptr_t FirstFrame(const MemoryReader& memory, uintptr_t buffer) {
  constexpr int kMaxBuffers = 1024;
  for (int count = 0; count < kMaxBuffers && buffer != 0; ++count) {
    const uint8_t* link =
        memory.CautiousView(buffer + kPrivatePartOfCancelBuffer, sizeof(uintptr_t));
    if (link == nullptr) break;
    const auto older = LoadAt<uintptr_t>(AddressOf(link));
    if (older == 0) return buffer;
    buffer = older;
  }
  return UINTPTR_MAX;
}

std::optional<ThreadStack> ReadDescriptor(const MemoryReader& memory, uintptr_t address) {
  const uintptr_t bytes = AddressOf(memory.CautiousView(address, kSearchedBytes));
  if (bytes == 0) return std::nullopt;
  const auto landmark = LoadAt<Landmark>(bytes);
  if (landmark.robust_previous != landmark.robust_list || landmark.futex_offset != kFutexOffset) {
    return std::nullopt;
  }
  // From the far end, as the thread's own keys and result come first and may hold anything.
  for (size_t offset = kSearchedBytes - sizeof(StackFields); offset >= sizeof(Landmark);
       offset -= sizeof(uintptr_t)) {
    const auto fields = LoadAt<StackFields>(bytes + offset);
    if (!Describes(fields, address)) continue;
    const bool can_be_joined = (landmark.state & kJoinedOrDetached) == 0;
    const uintptr_t result = address + offset - kResultBeforeStackFields;
    return ThreadStack{
        .stack = {fields.start, fields.start + fields.size},
        .descriptor = {address - kDescriptorBeforeLandmark, address + kDescriptorAfterLandmark},
        .first_frame = FirstFrame(memory, landmark.cleanup_buffer),
        .has_ended = landmark.thread_id <= 0 && (landmark.state & kExiting) != 0,
        .result = {result, can_be_joined ? result + kResultBytes : result}};
  }
  return std::nullopt;
}

}  // namespace

void FindThreadStacks(const MemoryReader& memory, const MemoryRegion& part,
                      MappedVector<ThreadStack>& found) {
  ForEachWord(part, 0, [&](uintptr_t address, uintptr_t value) {
    if (value != address) return;
    const uintptr_t landmark = address - offsetof(Landmark, robust_list);
    if (const std::optional<ThreadStack> stack = ReadDescriptor(memory, landmark))
      found.Add(*stack);
  });
}

}  // namespace safealloc
