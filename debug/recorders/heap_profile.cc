#include "debug/recorders/heap_profile.h"

#include <algorithm>
#include <array>
#include <atomic>

#include "debug/options/options.h"
#include "debug/output/log.h"
#include "debug/output/output_file.h"
#include "debug/recorders/profile_counts.h"
#include "debug/recorders/profile_format.h"
#include "platform/memory/mapped_vector.h"
#include "platform/memory/mappings.h"
#include "platform/memory/spare_stack.h"
#include "platform/process/clock.h"

namespace safealloc {
namespace {

constexpr std::string_view kDefaultPrefix = "safealloc";

// Where things stood at the last file of each kind that was written unasked.
struct Milestones {
  uint64_t allocated = 0;
  uint64_t growth = 0;
  uint64_t milliseconds = 0;
  uint64_t peak = 0;
};

constinit Lock lock;
constinit ProfileCounts counts ABSL_GUARDED_BY(lock);
constinit Milestones last ABSL_GUARDED_BY(lock);

// A prefix that is replaced stays mapped, since a dump may still be using it.
constinit std::atomic<const char*> current_prefix = nullptr;
constinit std::atomic<const ProfileFiles*> foreign_files = nullptr;
constinit std::atomic<size_t> current_sample_bytes = 0;
constinit std::atomic<uint32_t> dump_count = 0;
constinit std::atomic<bool> dump_due = false;
constinit std::atomic<bool> peak_due = false;
constinit std::atomic<bool> writing_peak = false;

// Moves `mark` up to `value` once that is `step` ahead. A step of zero is never reached.
bool Advances(uint64_t& mark, uint64_t value, uint64_t step) {
  if (step == 0 || value - mark < step) return false;
  mark = value;
  return true;
}

void NoteWhatIsDue() ABSL_EXCLUSIVE_LOCKS_REQUIRED(lock) {
  if (current_prefix == nullptr) return;
  const Options& wanted = options();
  const ProfileCounts::Estimates& now = counts.estimates();
  if (Advances(last.allocated, now.allocated, wanted.profile_interval)) dump_due = true;
  if (Advances(last.growth, now.peak, wanted.profile_growth)) dump_due = true;
  if (wanted.profile_period != 0 &&
      Advances(last.milliseconds, CoarseMilliseconds(), wanted.profile_period)) {
    dump_due = true;
  }
  // So that a process that is killed for its size leaves a recent peak behind.
  if (wanted.profile_peak && Advances(last.peak, now.peak, std::max(kMiB, last.peak / 8))) {
    peak_due = true;
  }
}

// False when the rows do not fit in memory.
bool WriteSamples(TextWriter& out, ProfileMoment moment) {
  MappedVector<ProfileRow> rows;
  size_t sample_bytes = 0;
  {
    const LockGuard guard(lock);
    counts.ForEachRow(moment, [&](const ProfileRow& row) { rows.Add(row); });
    sample_bytes = counts.sample_bytes();
  }
  WriteProfileText(out, rows, sample_bytes != 0 ? sample_bytes : options().profile_sample);
  return rows.complete();
}

bool Write(TextWriter& out, ProfileMoment moment) {
  const bool complete = WriteSamples(out, moment);
  ForEachMappingLine([&](std::string_view line) { out << line; });
  if (!complete) Log() << "safealloc: the heap profile is incomplete: out of memory\n";
  return complete;
}

bool WriteFileHere(const OutputName& name, ProfileMoment moment) {
  OutputFile out(name);
  const bool complete = Write(out, moment);
  if (!out.Finish()) return false;
  if (options().verbose) {
    Log log;
    WriteOutputName(log << "safealloc: wrote the heap profile ", name);
    log << '\n';
  }
  return complete;
}

// The caller may be a signal handler, or a thread with very little stack.
bool WriteFile(const OutputName& name, ProfileMoment moment) {
  bool written = false;
  RunOnSpareStack([&] { written = WriteFileHere(name, moment); });
  return written;
}

bool WriteWithPrefix(std::string_view suffix, ProfileMoment moment, bool with_pid = true) {
  const std::string_view prefix = ProfilePrefix().empty() ? kDefaultPrefix : ProfilePrefix();
  return WriteFile({.stem = prefix, .with_pid = with_pid, .suffix = suffix}, moment);
}

bool WriteNumberedFile(DumpCause cause) {
  std::array<char, 32> buffer;
  TextWriter suffix(absl::MakeSpan(buffer));
  if (const ProfileFiles* files = foreign_files) {
    files->write_suffix(suffix, ++dump_count, cause);
    return WriteWithPrefix(suffix.text(), ProfileMoment::kNow, files->with_pid);
  }
  suffix << '.' << ++dump_count << ".heap";
  return WriteWithPrefix(suffix.text(), ProfileMoment::kNow);
}

// Follows every use of the lock, for a signal that arrived meanwhile.
void WriteWhatIsDue() {
  if (peak_due && !writing_peak.exchange(true)) {
    while (peak_due.exchange(false)) WriteWithPrefix(".peak.heap", ProfileMoment::kPeak);
    writing_peak = false;
  }
  while (dump_due && dump_due.exchange(false)) WriteNumberedFile(DumpCause::kDue);
}

template <typename Change>
void ChangeCounts(Change change) {
  {
    const LockGuard guard(lock);
    change(counts);
    NoteWhatIsDue();
  }
  WriteWhatIsDue();
}

}  // namespace

void CountSample(BlockRecord& record, size_t size) {
  ChangeCounts(
      [&](ProfileCounts& all) { record.freeing_thread = all.Add(record.allocation_stack, size); });
}

void UncountSample(const BlockRecord& record, size_t size) {
  ChangeCounts([&](ProfileCounts& all) { all.Remove(record.freeing_thread, size); });
}

bool ResetProfile(size_t sample_bytes) {
  const LockGuard guard(lock);
  if (!counts.Reset(sample_bytes)) return false;
  current_sample_bytes = sample_bytes;
  last = {.milliseconds = CoarseMilliseconds()};
  return true;
}

size_t ProfileSampleBytes() { return current_sample_bytes; }

bool SetProfilePrefix(std::string_view prefix, const ProfileFiles* files) {
  if (prefix.size() > OptionText::kMaxLength) return false;
  if (prefix.empty()) {
    current_prefix = nullptr;
  } else if (prefix != ProfilePrefix()) {
    auto* copy = static_cast<char*>(MapMetadata(prefix.size() + 1));
    if (copy == nullptr) return false;
    std::copy(prefix.begin(), prefix.end(), copy);
    current_prefix = copy;
  }
  foreign_files = files;
  return true;
}

std::string_view ProfilePrefix() {
  const char* prefix = current_prefix;
  return prefix != nullptr ? prefix : "";
}

bool DumpsProfileAtExit(bool is_sampling) {
  if (current_prefix == nullptr) return false;
  const ProfileFiles* files = foreign_files;
  if (files == nullptr) return is_sampling;
  return files->at_exit && (is_sampling || files->even_when_stopped);
}

void WriteProfile(TextWriter& out) {
  Write(out, ProfileMoment::kNow);
  WriteWhatIsDue();
}

bool WriteProfileWithoutMappings(TextWriter& out) {
  const bool complete = WriteSamples(out, ProfileMoment::kNow);
  WriteWhatIsDue();
  return complete;
}

bool DumpProfile(DumpCause cause) {
  const bool written = WriteNumberedFile(cause);
  WriteWhatIsDue();
  return written;
}

bool DumpProfileTo(std::string_view path) {
  const bool written = WriteFile({.stem = path, .as_given = true}, ProfileMoment::kNow);
  WriteWhatIsDue();
  return written;
}

void RequestProfileDump() {
  dump_due = true;
  if (!lock.held()) WriteWhatIsDue();
}

void DumpProfilePeak() {
  if (!options().profile_peak || current_prefix == nullptr) return;
  peak_due = true;
  if (!lock.held()) WriteWhatIsDue();
}

Lock& ProfileLock() { return lock; }

void RenumberProfilesInChild() {
  dump_count = 0;
  dump_due = false;
  peak_due = false;
  writing_peak = false;
}

}  // namespace safealloc
