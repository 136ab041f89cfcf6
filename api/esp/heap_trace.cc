#include "api/esp/heap_trace.h"

#include <algorithm>
#include <array>
#include <atomic>
#include <memory>
#include <string_view>
#include <utility>

#include "api/esp/adapter.h"
#include "api/esp/trace_buffer.h"
#include "platform/memory/mapped_vector.h"
#include "platform/process/clock.h"
#include "platform/threads/lock.h"
#include "platform/unwind/unwind.h"
#include "runtime/base/started.h"
#include "runtime/observers/observers.h"
#include "safealloc/compat/esp_heap_trace.h"

namespace safealloc {
namespace {

static_assert(offsetof(heap_trace_record_t, alloced_by) == sizeof(TraceRecord::Head));

constexpr size_t kMaxDepth = 32;
using Frames = absl::Span<const uintptr_t>;

enum class State : uint8_t { kStopped, kRunning, kPaused };

void Record(const Operation& operation);
constexpr Observer kTracer = {.after = Record};

void CopyFrames(Frames from, absl::Span<uintptr_t> to) {
  std::copy_n(from.begin(), std::min(from.size(), to.size()), to.begin());
}

struct Trace {
  Lock lock;  // Guards the rest.
  State state = State::kStopped;
  TraceBuffer buffer;
  heap_trace_summary_t totals{};
  std::atomic<size_t> depth = 0;  // The buffer's, for unwinding without the lock.

  void AddAllocation(const Operation& operation, Frames frames) {
    if (buffer.count() == buffer.capacity()) {
      buffer.Remove(buffer.AtIndex(0));
      totals.has_overflowed = 1;
    }
    const uint64_t now = MonotonicNanoseconds();
    const TraceRecord record = buffer[buffer.Add(AddressOf(operation.block), now)];
    record.head() = {static_cast<uint32_t>(now) & ~3U, AddressOf(operation.block),
                     operation.request.size, false};
    CopyFrames(frames, record.allocated_by());
    ++totals.total_allocations;
    totals.high_water_mark = std::max(totals.high_water_mark, buffer.count());
  }

  void AddRelease(const Operation& operation, Frames frames) {
    if (buffer.count() == 0) return;
    ++totals.total_frees;
    const auto number = buffer.TakeLive(AddressOf(operation.old_block), operation.start_ns);
    if (number == 0) return;
    if (totals.mode == HEAP_TRACE_LEAKS) return buffer.Remove(number);
    buffer[number].head().freed = true;
    CopyFrames(frames, buffer[number].freed_by());
  }

  esp_err_t Become(State next) {
    if (state == next || buffer.capacity() == 0) return ESP_ERR_INVALID_STATE;
    state = next;
    (next == State::kStopped ? RemoveObserver : AddObserver)(kTracer);
    return ESP_OK;
  }

  heap_trace_summary_t Summary() const {
    heap_trace_summary_t summary = totals;
    summary.count = buffer.count();
    summary.capacity = buffer.capacity();
    return summary;
  }
};

constinit Trace trace;

void Record(const Operation& operation) {
  if (operation.allocates && operation.block == nullptr) return;
  std::array<uintptr_t, kMaxDepth> stack;
  const Frames frames(stack.data(),
                      Unwind(operation.request.call.caller, {stack.data(), trace.depth}));
  const LockGuard guard(trace.lock);
  if (trace.state == State::kStopped) return;
  if (operation.old_block != nullptr) trace.AddRelease(operation, frames);
  if (operation.allocates && trace.state == State::kRunning) trace.AddAllocation(operation, frames);
}

esp_err_t ChangeState(State next) {
  const LockGuard guard(trace.lock);
  return trace.Become(next);
}

// Writing may wait for a thread that allocates, so a dump works on a copy.
struct Snapshot {
  heap_trace_summary_t summary{};
  size_t depth = 0;
  MappedVector<uintptr_t> words;

  Snapshot() {
    const LockGuard guard(trace.lock);
    summary = trace.Summary();
    depth = trace.buffer.depth();
    for (size_t index = 0; index < summary.count; ++index) {
      const auto* first = PointerTo<uintptr_t>(trace.buffer[trace.buffer.AtIndex(index)].start);
      std::for_each_n(first, stride(), [&](uintptr_t word) { words.Add(word); });
    }
    if (!words.complete()) summary.has_overflowed = 1;
  }

  size_t stride() const { return TraceRecord::Bytes(depth) / sizeof(uintptr_t); }
  size_t size() const { return words.size() / stride(); }
  TraceRecord operator[](size_t index) const {
    return {AddressOf(&words[index * stride()]), depth};
  }
};

// False when there are none.
bool WriteFrames(TextWriter& out, std::string_view label, Frames frames) {
  if (frames.empty() || frames[0] == 0) return false;
  for (const uintptr_t frame : frames) out << std::exchange(label, ":") << Address{frame};
  return true;
}

void WriteRecord(TextWriter& out, const TraceRecord& record) {
  const TraceRecord::Head& head = record.head();
  out << Decimal{head.size, 6} << " bytes (@ " << Address{head.address}
      << ", Internal) allocated CPU 0 ccount 0x" << Hex{head.ccount, 8};
  WriteFrames(out, " caller ", record.allocated_by());
  if (head.freed && !WriteFrames(out, "\nfreed by ", record.freed_by())) out << " freed";
  out << '\n';
}

void WriteDump(TextWriter& out, uint32_t caps) {
  const Snapshot records;
  const heap_trace_summary_t& summary = records.summary;
  out << "====== Heap Trace: " << summary.count << " records (" << summary.capacity
      << " capacity) ======\n";
  size_t live_bytes = 0;
  size_t live_count = 0;
  for (size_t index = 0; SelectsHeap(caps) && index < records.size(); ++index) {
    WriteRecord(out, records[index]);
    if (records[index].head().freed) continue;
    live_bytes += records[index].head().size;
    ++live_count;
  }
  out << "====== Heap Trace Summary ======\n";
  if (summary.mode == HEAP_TRACE_ALL) {
    out << "Mode: Heap Trace All\n"
        << live_bytes << " bytes alive in trace (" << live_count << '/' << summary.count;
  } else {
    out << "Mode: Heap Trace Leaks\n" << live_bytes << " bytes 'leaked' in trace (" << live_count;
  }
  out << " allocations)\nrecords: " << summary.count << " (" << summary.capacity << " capacity, "
      << summary.high_water_mark
      << " high water mark)\ntotal allocations: " << summary.total_allocations
      << "\ntotal frees: " << summary.total_frees << '\n';
  if (summary.has_overflowed != 0) {
    out << "(NB: Internal Buffer has overflowed, so trace data is incomplete.)\n";
  }
  out << "================================\n";
}

void Dump(uint32_t caps) {
  WriteToConsole([caps](TextWriter& out) { WriteDump(out, caps); });
}

}  // namespace

void ResetHeapTraceInChild() {
  if (!trace.lock.held()) return;
  // The thread that was changing the records does not exist here.
  std::construct_at(&trace.lock);
  if (trace.buffer.capacity() == 0) return;
  trace.buffer.Clear();
  trace.totals.has_overflowed = 1;
}

}  // namespace safealloc

using namespace safealloc;  // NOLINT(google-build-using-namespace): C functions are global.

esp_err_t safealloc_esp_trace_init(heap_trace_record_t* records, size_t count, size_t depth) {
  EnsureStarted();
  const LockGuard guard(trace.lock);
  if (trace.state != State::kStopped) return ESP_ERR_INVALID_STATE;
  if (records == nullptr || count == 0 || count > TraceBuffer::kMaxCapacity || depth > kMaxDepth) {
    return ESP_ERR_INVALID_ARG;
  }
  if (!trace.buffer.Attach(AddressOf(records), count, depth)) return ESP_ERR_NO_MEM;
  trace.depth = depth;
  trace.totals = {.mode = trace.totals.mode};
  return ESP_OK;
}

esp_err_t safealloc_esp_trace_get(size_t index, heap_trace_record_t* record, size_t depth) {
  if (record == nullptr) return ESP_ERR_INVALID_STATE;
  const LockGuard guard(trace.lock);
  if (index >= trace.buffer.count()) return ESP_ERR_INVALID_ARG;
  const TraceRecord from = trace.buffer[trace.buffer.AtIndex(index)];
  const TraceRecord to = {AddressOf(record), depth};
  if (to.start == from.start) return ESP_OK;
  to.Clear();
  to.head() = from.head();
  CopyFrames(from.allocated_by(), to.allocated_by());
  CopyFrames(from.freed_by(), to.freed_by());
  return ESP_OK;
}

SAFEALLOC_ESP esp_err_t heap_trace_start(heap_trace_mode_t mode) {
  if (mode != HEAP_TRACE_ALL && mode != HEAP_TRACE_LEAKS) return ESP_ERR_INVALID_ARG;
  const LockGuard guard(trace.lock);
  if (trace.buffer.capacity() == 0) return ESP_ERR_INVALID_STATE;
  trace.buffer.Clear();
  trace.totals = {.mode = mode, .high_water_mark = trace.totals.high_water_mark};
  trace.Become(State::kRunning);
  return ESP_OK;
}

SAFEALLOC_ESP esp_err_t heap_trace_stop() { return ChangeState(State::kStopped); }

SAFEALLOC_ESP esp_err_t heap_trace_alloc_pause() { return ChangeState(State::kPaused); }

SAFEALLOC_ESP esp_err_t heap_trace_resume() { return ChangeState(State::kRunning); }

SAFEALLOC_ESP size_t heap_trace_get_count() {
  const LockGuard guard(trace.lock);
  return trace.buffer.count();
}

SAFEALLOC_ESP esp_err_t heap_trace_summary(heap_trace_summary_t* summary) {
  if (summary == nullptr) return ESP_ERR_INVALID_ARG;
  const LockGuard guard(trace.lock);
  *summary = trace.Summary();
  return ESP_OK;
}

SAFEALLOC_ESP void heap_trace_dump() { Dump(MALLOC_CAP_INVALID); }

SAFEALLOC_ESP void heap_trace_dump_caps(uint32_t caps) { Dump(caps); }
