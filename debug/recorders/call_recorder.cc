#include "debug/recorders/call_recorder.h"

#include <array>
#include <atomic>
#include <memory>

#include "debug/options/options.h"
#include "debug/output/log.h"
#include "debug/output/output_file.h"
#include "platform/memory/metadata_memory.h"
#include "platform/process/clock.h"
#include "platform/threads/lock.h"
#include "platform/threads/thread.h"

namespace safealloc {
namespace {

using Type = CallRecord::Type;

void WriteRecord(TextWriter& out, const CallRecord& record) {
  constexpr std::array<std::string_view, 6> kNames = {"malloc",   "calloc", "realloc",
                                                      "memalign", "free",   "thread_done"};
  const Type type = record.type;
  out << record.thread << ": " << kNames[static_cast<size_t>(type)] << ' ' << Address{record.block};
  if (type == Type::kRealloc) out << ' ' << Address{record.argument};
  if (type == Type::kCalloc || type == Type::kMemalign) out << ' ' << record.argument;
  if (type != Type::kFree && type != Type::kThreadDone) out << ' ' << record.size;
  if (type != Type::kThreadDone) out << ' ' << record.start_ns;
  out << ' ' << record.end_ns << '\n';
}

// Takes memory as it fills. A record counts only once it is whole, so a fork may come at any point.
class RecordList {
 public:
  void Add(const CallRecord& record) {
    Chunk* chunk = size_ < options().record_allocs ? ChunkFor(size_) : nullptr;
    if (chunk == nullptr) {
      ++dropped_;
      return;
    }
    (*chunk)[size_ % kChunkLength] = record;
    ++size_;
  }

  // Keeps the records when the file cannot be written.
  void WriteAndClear(bool with_pid) {
    OutputFile out({.stem = options().record_allocs_file.view(), .with_pid = with_pid});
    for (size_t i = 0; i < size_; ++i) WriteRecord(out, (*ChunkFor(i))[i % kChunkLength]);
    if (!out.Finish()) return;
    if (dropped_ != 0 && options().verbose) {
      Log() << "safealloc: record_allocs was full, and missed " << Count{dropped_, "call"} << '\n';
    }
    size_ = 0;
    dropped_ = 0;
    for (Chunk*& chunk : chunks_) {
      if (chunk != nullptr) UnmapMetadata(std::exchange(chunk, nullptr));
    }
  }

 private:
  static constexpr size_t kChunkLength = 1 << 17;
  using Chunk = std::array<CallRecord, kChunkLength>;

  Chunk* ChunkFor(size_t index) {
    Chunk*& chunk = chunks_[index / kChunkLength];
    if (chunk == nullptr) chunk = static_cast<Chunk*>(MapMetadata(sizeof(Chunk)));
    return chunk;
  }

  std::atomic<size_t> size_ = 0;
  size_t dropped_ = 0;
  std::array<Chunk*, kMaxCallRecords / kChunkLength + 1> chunks_{};
};

constinit Lock lock;
constinit RecordList records;
// A signal handler must not wait for a lock that its own thread holds. It leaves a note instead.
SAFEALLOC_THREAD_LOCAL std::atomic<bool> in_recorder = false;
SAFEALLOC_THREAD_LOCAL std::atomic<bool> write_is_due = false;

// False when this thread is in the recorder already.
template <typename Action>
bool WithRecords(Action action) {
  if (in_recorder.exchange(true)) return false;
  {
    const LockGuard guard(lock);
    action();
  }
  in_recorder = false;
  return true;
}

void WriteIfDue() {
  while (write_is_due && WithRecords([] {
           if (write_is_due.exchange(false)) records.WriteAndClear(/*with_pid=*/false);
         })) {
  }
}

}  // namespace

void RecordCall(CallRecord record) {
  record.thread = CurrentThreadId();
  record.end_ns = MonotonicNanoseconds();
  WithRecords([&] { records.Add(record); });
  WriteIfDue();
}

void WriteCallRecords() {
  write_is_due = true;
  WriteIfDue();
}

void WriteCallRecordsAtExit() {
  WithRecords([] { records.WriteAndClear(/*with_pid=*/true); });
}

void ResetCallRecorderInChild() {
  if (lock.held()) std::construct_at(&lock);
}

}  // namespace safealloc
