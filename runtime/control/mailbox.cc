#include "runtime/control/mailbox.h"

#include <algorithm>
#include <atomic>
#include <cerrno>

#include "platform/memory/mapped_vector.h"
#include "platform/process/clock.h"
#include "runtime/base/background_thread.h"
#include "runtime/control/requests.h"

namespace safealloc {
namespace {

// A command that dies while it closes the fast paths leaves `closing` set for good. Opening them
// writes a cache line that every thread reads, so it must not happen on every slow call.
constexpr uint64_t kReopenPeriodMs = 50;

constinit std::atomic<uint64_t> next_reopening = 0;
constinit std::atomic<bool> serving = false;  // Whoever sets it owns the mailbox's answer.

void DropAnswer() {
  own_mailbox.answered_id = 0;
  own_mailbox.taken_id = 0;
  void* text = PointerTo(own_mailbox.answer.text_at);
  own_mailbox.answer = {};
  std::atomic_thread_fence(std::memory_order_seq_cst);
  UnmapMetadata(text);
}

ControlAnswer Answer(const ControlRequest& request) {
  MappedVector<char> text;
  const TextWriter::Sink gather = [](void* context, std::string_view piece) {
    for (const char character : piece) static_cast<MappedVector<char>*>(context)->Add(character);
    return 0;
  };
  TextWriter out({}, gather, &text);
  ControlAnswer answer = PerformRequest(request, out);
  if (text.complete() && text.empty()) return answer;

  auto* kept = static_cast<char*>(text.complete() ? MapMetadata(text.size()) : nullptr);
  if (kept == nullptr) return {.outcome = ControlOutcome::kOutOfMemory};
  std::copy(text.begin(), text.end(), kept);
  answer.text_at = AddressOf(kept);
  answer.text_size = text.size();
  return answer;
}

void Serve(uint64_t now) {
  const ControlRequest request = own_mailbox.request;
  const bool stands =
      request.id != 0 && request.checksum == request.Sum() && now < own_mailbox.lease_end;
  if (stands && request.id == own_mailbox.taken_id) return;
  DropAnswer();
  if (!stands) return;

  own_mailbox.taken_id = request.id;
  std::atomic_thread_fence(std::memory_order_seq_cst);
  if (own_mailbox.request.id != request.id) return DropAnswer();  // It was withdrawn just now.
  own_mailbox.answer = Answer(request);
  own_mailbox.answered_id = request.id;
}

}  // namespace

void AttendToMailbox() {
  // A signal handler or a fork handler may allocate with locks held. A later call does the work.
  if (CriticalSections::AnyIsOpen() || this_thread.is_forking) return;
  const uint64_t now = CoarseMilliseconds();
  if (!heap.fast_paths.Has(SlowPathReason::kControl) && now < next_reopening) return;
  next_reopening = now + kReopenPeriodMs;
  heap.fast_paths.Set(SlowPathReason::kControl, false);

  // A request that this passes over is not lost: its command keeps closing the fast paths.
  if (serving.exchange(true)) return;
  const int saved_errno = errno;
  Serve(now);
  errno = saved_errno;
  serving = false;
}

void ServeRequestInBackground() {
  if (MailboxNeedsAttention()) AttendToMailbox();
}

// It reads first, so that a child that was never asked anything copies no page for this.
void ResetMailboxInChild() {
  if (own_mailbox.lease_end == 0 && own_mailbox.closing == 0 && !serving) return;
  own_mailbox.lease_end = 0;
  own_mailbox.closing = 0;
  // A thread that the child lacks may have been halfway through the answer.
  if (serving.exchange(false)) own_mailbox.answer = {};
  DropAnswer();
  heap.fast_paths.Set(SlowPathReason::kControl, false);
}

}  // namespace safealloc
