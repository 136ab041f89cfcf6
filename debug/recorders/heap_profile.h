// The process's heap profile: it counts the blocks that the allocator samples, and writes the files
// that fall due. Writing reads no heap memory and pauses no thread. Call these with no lock held.
#pragma once

#include <cstddef>
#include <cstdint>
#include <string_view>

#include "debug/base/text_writer.h"
#include "debug/blocks/block_record.h"
#include "platform/threads/lock.h"

namespace safealloc {

// For a record that has its allocation stack. While the block lives, `freeing_thread` holds its
// ticket in the profile.
void CountSample(BlockRecord& record, size_t size);
void UncountSample(const BlockRecord& record, size_t size);

// Forgets the samples so far. False when there is no memory for the counts.
bool ResetProfile(size_t sample_bytes);
// Zero before the first reset.
size_t ProfileSampleBytes();

enum class DumpCause : uint8_t { kCall, kDue, kExit };

// Another profiler's way with its numbered files.
struct ProfileFiles {
  bool with_pid;
  bool at_exit;
  // What follows the prefix and the pid. `number` counts from 1.
  void (*write_suffix)(TextWriter& out, uint32_t number, DumpCause cause);
  bool even_when_stopped = false;  // The file at exit is written although sampling has stopped.
};

// False when it is too long, or there is no memory. `files` lasts for ever, and null is our way.
bool SetProfilePrefix(std::string_view prefix, const ProfileFiles* files = nullptr);
std::string_view ProfilePrefix();
bool DumpsProfileAtExit(bool is_sampling = true);

void WriteProfile(TextWriter& out);
// For a reader that adds the lines of /proc/PID/maps itself. False when the rows do not fit in
// memory.
bool WriteProfileWithoutMappings(TextWriter& out);
// Writes PREFIX.PID.N.heap with the next N, or the named file. A failure is logged.
bool DumpProfile(DumpCause cause = DumpCause::kCall);
bool DumpProfileTo(std::string_view path);
// DumpProfile for a signal handler. A thread that is using the counts does it when it has finished.
void RequestProfileDump();
// Brings PREFIX.PID.peak.heap up to date, if the options ask for that file.
void DumpProfilePeak();

// A fork takes it after the heap's locks.
Lock& ProfileLock();
void RenumberProfilesInChild();

}  // namespace safealloc
