#include "cli/control/exchange.h"

#include <algorithm>
#include <atomic>
#include <csignal>
#include <cstddef>
#include <optional>
#include <random>
#include <thread>
#include <vector>

#include "absl/strings/str_cat.h"
#include "platform/base/align.h"

namespace safealloc {
namespace {

using Clock = std::chrono::steady_clock;
using std::chrono::milliseconds;

// How long the request of a command that was killed outlives it.
constexpr uint64_t kLeaseMs = 1000;
// The process opens its fast paths whenever their reasons change, perhaps before it has looked.
constexpr milliseconds kClosingPeriod{100};
constexpr milliseconds kLongestPoll{10};
constexpr milliseconds kLeastTimeToFinish{10'000};
constexpr size_t kLongestText = kGiB;

// Holds back the signals that would end the command, so that it can withdraw its request first.
class HeldSignals {
 public:
  HeldSignals() {
    sigemptyset(&held_);
    pthread_sigmask(SIG_BLOCK, nullptr, &before_);
    for (const int signal : {SIGHUP, SIGINT, SIGQUIT, SIGTERM}) {
      struct sigaction action = {};
      sigaction(signal, nullptr, &action);
      if (action.sa_handler == SIG_DFL && sigismember(&before_, signal) == 0) {
        sigaddset(&held_, signal);
      }
    }
    pthread_sigmask(SIG_BLOCK, &held_, nullptr);
  }
  HeldSignals(const HeldSignals&) = delete;
  HeldSignals& operator=(const HeldSignals&) = delete;
  ~HeldSignals() { pthread_sigmask(SIG_SETMASK, &before_, nullptr); }

  bool AnyWaits() const {
    sigset_t waiting;
    sigpending(&waiting);
    sigandset(&waiting, &waiting, &held_);
    return sigisemptyset(&waiting) == 0;
  }

 private:
  sigset_t held_;
  sigset_t before_;
};

// After a read or a write has failed, it makes no other, and status() says why.
class Exchange {
 public:
  Exchange(const Target& target, const ControlRequest& request)
      : target_(target), control_(target.descriptor().control), request_(request) {}

  const absl::Status& status() const { return status_; }
  // False as long as other commands have kept the mailbox.
  bool was_posted() const { return was_posted_; }

  // Does what the mailbox's state calls for. Returns the reply once there is one.
  std::optional<Reply> Advance() {
    Look();
    if (seen_.answered_id == request_.id) return Collect();
    const uint64_t now = target_.Milliseconds();
    const bool posts = !is_posted() && !IsLeased(now);
    if (!posts && !is_posted()) return std::nullopt;
    Store(offsetof(ControlMailbox, lease_end), now + kLeaseMs);
    if (posts) Store(offsetof(ControlMailbox, request), request_);
    was_posted_ = true;
    if (!is_taken() && (posts || Clock::now() >= next_closing_)) CloseFastPaths();
    return std::nullopt;
  }

  // Empties the mailbox, unless another command has it. Returns whether that has kept the process
  // from taking the request.
  bool Leave() {
    Look();
    if (!is_posted()) return !is_taken();
    Store(offsetof(ControlMailbox, request), uint64_t{0});
    std::atomic_thread_fence(std::memory_order_seq_cst);
    Look();
    Store(offsetof(ControlMailbox, lease_end), uint64_t{0});
    SetReason();  // So that the process drops its answer at its next slow call.
    return !is_taken();
  }

  // As Leave, but a request that is being served stays.
  bool Withdraw() {
    Look();
    return !is_taken() && Leave() && status_.ok();
  }

 private:
  bool is_taken() const { return seen_.taken_id == request_.id; }
  bool is_posted() const { return seen_.request == request_; }

  void Look() {
    if (status_.ok()) status_ = target_.Read(control_.mailbox_at, &seen_, sizeof(seen_));
  }

  void Write(uintptr_t address, const void* bytes, size_t size) {
    if (status_.ok()) status_ = target_.Write(address, bytes, size);
  }

  template <typename T>
  void Store(size_t offset, const T& value) {
    Write(control_.mailbox_at + offset, &value, sizeof(value));
  }

  // A lease that ends later than any could comes of another clock, as in a restored process.
  bool IsLeased(uint64_t now) const {
    return seen_.lease_end > now && seen_.lease_end <= now + 2 * kLeaseMs;
  }

  void SetReason() {
    constexpr uint8_t kSet = 1;
    Write(control_.reason_at, &kSet, sizeof(kSet));
  }

  void CloseFastPaths() {
    const std::vector<uint8_t> zeros(control_.limits_size);
    Store(offsetof(ControlMailbox, closing), uint64_t{1});
    Write(control_.limits_at, zeros.data(), zeros.size());
    SetReason();
    Store(offsetof(ControlMailbox, closing), uint64_t{0});
    next_closing_ = Clock::now() + kClosingPeriod;
  }

  // Nothing, if the process drops the answer meanwhile. The request is then served again.
  std::optional<Reply> Collect() {
    Look();  // The last look may have copied the answer before its id.
    Reply reply = {seen_.answer};
    reply.text.resize(std::min<size_t>(reply.answer.text_size, kLongestText));
    const absl::Status read =
        target_.Read(reply.answer.text_at, reply.text.data(), reply.text.size());
    Look();
    if (!status_.ok() || seen_.answered_id != request_.id || seen_.answer != reply.answer) {
      return std::nullopt;
    }
    status_ = read;
    return read.ok() ? std::optional(reply) : std::nullopt;
  }

  const Target& target_;
  const HeapDescriptor::Control& control_;
  const ControlRequest request_;
  ControlMailbox seen_;
  Clock::time_point next_closing_;
  bool was_posted_ = false;
  absl::Status status_;
};

absl::Status ExplainTimeout(const Target& target, milliseconds patience, bool was_posted) {
  const char* cause = "it made no call to the allocator, and an idle process serves no request";
  if (!was_posted) cause = "another command was using it all that time";
  if (target.IsStopped()) cause = "it is stopped";
  return absl::DeadlineExceededError(
      absl::StrCat("timed out after ", static_cast<double>(patience.count()) / 1000, " s: ", cause,
                   "; the request is withdrawn, and --timeout waits longer"));
}

}  // namespace

absl::StatusOr<Reply> Ask(const Target& target, ControlRequest request, milliseconds patience) {
  std::random_device random;
  request.id = uint64_t{random()} << 32 | random() | 1;
  request.checksum = request.Sum();
  const HeldSignals signals;
  Exchange exchange(target, request);
  const Clock::time_point take_by = Clock::now() + patience;
  const Clock::time_point finish_by = take_by + std::max(patience, kLeastTimeToFinish);

  for (milliseconds pause{1};; pause = std::min(pause + milliseconds(1), kLongestPoll)) {
    if (const std::optional<Reply> reply = exchange.Advance()) {
      exchange.Leave();
      return *reply;
    }
    if (!exchange.status().ok()) return exchange.status();
    std::this_thread::sleep_for(pause);
    if (signals.AnyWaits()) {
      exchange.Leave();
      return absl::CancelledError("interrupted");
    }
    if (Clock::now() > take_by && exchange.Withdraw()) {
      return ExplainTimeout(target, patience, exchange.was_posted());
    }
    if (Clock::now() > finish_by) {
      exchange.Leave();
      return absl::UnavailableError("it has begun the request, but has not finished it yet");
    }
  }
}

}  // namespace safealloc
