// record_allocs: keeps the program's allocator calls, and writes them in Android's format.
//
// Record a release before it happens and an allocation after, so that no address appears to have
// two owners. Any thread may call these functions, also in a signal handler.
#pragma once

#include <cstddef>
#include <cstdint>

namespace safealloc {

struct CallRecord {
  enum class Type : uint8_t { kMalloc, kCalloc, kRealloc, kMemalign, kFree, kThreadDone };

  Type type = Type::kMalloc;
  uint32_t thread = 0;  // RecordCall fills in this and `end_ns`.
  uintptr_t block = 0;
  uint64_t argument = 0;  // calloc's count, realloc's old block or memalign's alignment.
  size_t size = 0;
  uint64_t start_ns = 0;
  uint64_t end_ns = 0;
};

// Drops the record once `record_allocs` records are kept.
void RecordCall(CallRecord record);

// Each writes the records and clears them: to `record_allocs_file`, and to that name with .PID.
void WriteCallRecords();
void WriteCallRecordsAtExit();

void ResetCallRecorderInChild();

}  // namespace safealloc
