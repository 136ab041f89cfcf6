#include "inspect/view/stored_errors.h"

#include <cstddef>
#include <cstring>

namespace safealloc {

bool ReadErrorHistory(const MemoryReader& memory, const HeapDescriptor& descriptor,
                      ErrorHistory& history) {
  const size_t error_size = descriptor.version < 2 ? offsetof(Error, libc_call) : sizeof(Error);
  const size_t frames_offset = offsetof(ReportedError, error) + error_size;
  const size_t record_size = frames_offset + sizeof(ReportedError::frames);
  const uint8_t* bytes =
      memory.View(descriptor.error_history_at,
                  offsetof(ErrorHistory, records) + history.records.size() * record_size);
  if (bytes == nullptr) return false;
  history.distinct_count = LoadAt<uint32_t>(AddressOf(bytes));
  bytes += offsetof(ErrorHistory, records);
  for (ReportedError& record : history.records) {
    std::memcpy(static_cast<void*>(&record), bytes, frames_offset);
    std::memcpy(record.frames.data(), bytes + frames_offset, sizeof(record.frames));
    bytes += record_size;
  }
  return true;
}

}  // namespace safealloc
