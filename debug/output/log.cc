#include "debug/output/log.h"

#include <array>
#include <atomic>
#include <cerrno>
#include <cstring>

#include "debug/options/options.h"
#include "debug/output/output_file.h"
#include "platform/process/clock.h"
#include "platform/process/environment.h"
#include "platform/threads/thread.h"

namespace safealloc {
namespace {

// A writer may be stopped or blocked for good. Mixed lines are better than a hang.
constexpr uint64_t kLongestWaitMilliseconds = 30'000;

// The pid and the thread id of the Log whose turn it is. With the pid there, a forked child can
// tell that the thread does not exist for it.
constinit std::atomic<uint64_t> turn_holder = 0;
// Belongs to the holder. One report usually fits, and so is one write among other processes'.
constinit std::array<char, 16 * kKiB> shared_buffer{};
constinit std::atomic<bool> said_cannot_open = false;
constinit SpareDescriptor spare_standard_error;
constinit FileIdentity first_standard_error{};

void SayCannotOpen(int descriptor, int error) {
  if (said_cannot_open.exchange(true)) return;
  TextWriter out({}, descriptor);
  WriteOutputName(out << "safealloc: cannot write the log ", {options().log_file.view()});
  out << ": " << ErrorText(error) << '\n';
}

int WriteToStandardError(std::string_view text) {
  const int error = WriteAll(kStandardError, text);
  if (error != EBADF) return error;
  if (const std::optional<int> spare = spare_standard_error.Get()) return WriteAll(*spare, text);
  return WriteAll(File::OpenControllingTerminal().descriptor(), text);
}

// A daemon may have given the number 2 to a file of its own, which a failing log must not spoil.
int WriteInPlaceOfLog(int error, std::string_view text) {
  const bool is_unchanged = IdentityOf(kStandardError) == first_standard_error;
  const File terminal = is_unchanged ? File() : File::OpenControllingTerminal();
  const int descriptor = is_unchanged ? kStandardError : terminal.descriptor();
  SayCannotOpen(descriptor, error);
  return WriteAll(descriptor, text);
}

}  // namespace

Log::Log(bool has_turn)
    : TextWriter(has_turn ? absl::MakeSpan(shared_buffer) : absl::Span<char>(), Write, this),
      has_turn_(has_turn) {}

Log::~Log() {
  Flush();
  if (has_turn_) turn_holder.store(0, std::memory_order_release);
}

bool Log::TakeTurn() {
  const uint64_t process = CurrentProcessId();
  const uint64_t self = process << 32 | CurrentThreadId();
  uint64_t waited_for = 0;
  for (uint64_t waited = 0; waited < kLongestWaitMilliseconds; ++waited) {
    uint64_t holder = turn_holder.load(std::memory_order_relaxed);
    if (holder == self) return false;
    if (holder >> 32 != process && turn_holder.compare_exchange_strong(holder, self)) return true;
    if (std::exchange(waited_for, holder) != holder) waited = 0;
    SleepMilliseconds(1);
  }
  return false;
}

int Log::Write(void* log, std::string_view text) {
  if (options().log_file.empty()) return WriteToStandardError(text);
  File& file = static_cast<Log*>(log)->file_;
  if (!file.is_open()) file = OpenOutput({options().log_file.view()}, File::Mode::kAppend);
  const int error = file.is_open() ? WriteAll(file.descriptor(), text) : file.error();
  return error == 0 ? 0 : WriteInPlaceOfLog(error, text);
}

bool Log::WantsColor() {
  const char* no_color = GetEnvironment("NO_COLOR");
  const char* terminal = GetEnvironment("TERM");
  if (no_color != nullptr && *no_color != '\0') return false;
  if (terminal != nullptr && strcmp(terminal, "dumb") == 0) return false;
  return options().log_file.empty() && IsTerminal(kStandardError);
}

void RememberStandardError() { first_standard_error = IdentityOf(kStandardError); }

void KeepStandardError() {
  if (options().log_file.empty()) spare_standard_error.CopyFrom(kStandardError);
}

}  // namespace safealloc
