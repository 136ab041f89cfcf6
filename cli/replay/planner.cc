#include "cli/replay/planner.h"

#include <algorithm>
#include <bit>
#include <map>
#include <optional>
#include <utility>
#include <vector>

#include "absl/container/flat_hash_map.h"
#include "absl/strings/str_cat.h"

namespace safealloc {
namespace {

// A round ends at either figure. The second bounds how much reordering can add to the peak.
constexpr size_t kStepsPerRound = 32'768;
constexpr uint64_t kBytesPerRound = uint64_t{1} << 20;

constexpr uint64_t kSizeLimit = uint64_t{1} << Step::kSizeBits;

class Planner {
 public:
  explicit Planner(LineReader& lines) : lines_(lines) {}

  Plan Run() && {
    ReadTrace(lines_, [this](const TraceEvent& event) { return Take(event); });
    EndRound();
    return std::move(plan_);
  }

 private:
  struct Block {
    uint64_t size;
    uint32_t slot;
    // The step that allocates it.
    uint32_t thread;
    size_t round;
    size_t index_in_batch;
  };

  bool Take(const TraceEvent& event) {
    if (++event_count_ > kMaxTraceEvents) return StopAtLimit(kMaxTraceEvents, "events");
    if (event.operation == Operation::kThreadDone) {
      EndThread(event.thread);
      return true;
    }
    // A realloc to size zero returns null too, but it has released its block.
    const bool only_frees =
        event.operation == Operation::kFree ||
        (event.operation == Operation::kRealloc && event.size == 0 && event.address == 0);
    if ((only_frees ? event.old_address : event.address) == 0) return true;
    if (event.size >= kSizeLimit || event.alignment >= kSizeLimit) {
      lines_.RejectLine("a call that can succeed");
      return true;
    }
    if (!threads_.contains(event.thread)) {
      if (threads_.size() == kMaxLiveThreads) return StopAtLimit(kMaxLiveThreads, "live threads");
      threads_[event.thread] = plan_.thread_count++;
    }
    AddCall(event, threads_[event.thread], only_frees);
    if (round_steps_ >= kStepsPerRound || round_bytes_ >= kBytesPerRound) EndRound();
    return true;
  }

  bool StopAtLimit(uint64_t limit, absl::string_view what) {
    lines_.Complain(
        absl::StrCat("passes the limit of ", limit, " ", what, "; reading stops there"));
    return false;
  }

  void AddCall(const TraceEvent& event, uint32_t thread, bool only_frees) {
    Step step{.operation = only_frees ? Operation::kFree : event.operation,
              .slot = Step::kNoSlot,
              .old_slot = Release(event.old_address, thread)};
    if (only_frees && step.old_slot == Step::kNoSlot) return;
    std::vector<Step>& batch = round_[thread];
    if (!only_frees) {
      step.size = event.size;
      step.alignment_log2 = std::bit_width(std::max<uint64_t>(event.alignment, sizeof(void*)) - 1);
      step.slot = TakeSlot();
      Remember(event.address, {event.size, step.slot, thread, plan_.rounds.size(), batch.size()});
    }
    batch.push_back(step);
    ++round_steps_;
    ++plan_.call_count;
  }

  uint32_t TakeSlot() {
    if (free_slots_.empty()) return plan_.slot_count++;
    const uint32_t slot = free_slots_.back();
    free_slots_.pop_back();
    return slot;
  }

  void Remember(uint64_t address, const Block& block) {
    const auto [entry, is_new] = live_.try_emplace(address, block);
    if (!is_new) successors_.emplace(address, block);
    round_bytes_ += block.size;
    live_bytes_ += static_cast<double>(block.size);
    plan_.peak_live_bytes = std::max(plan_.peak_live_bytes, live_bytes_);
  }

  // Removes the oldest live block at `address`.
  std::optional<Block> Forget(uint64_t address) {
    const auto entry = live_.find(address);
    if (entry == live_.end()) return std::nullopt;
    const Block block = entry->second;
    const auto successor = successors_.lower_bound(address);
    if (successor != successors_.end() && successor->first == address) {
      entry->second = successor->second;
      successors_.erase(successor);
    } else {
      live_.erase(entry);
    }
    live_bytes_ -= static_cast<double>(block.size);
    return block;
  }

  // The slot of the block at `address`, which `thread` releases; kNoSlot if there is none.
  uint32_t Release(uint64_t address, uint32_t thread) {
    if (address == 0) return Step::kNoSlot;
    const std::optional<Block> block = Forget(address);
    if (!block) {
      ++plan_.unknown_blocks;
      return Step::kNoSlot;
    }
    if (block->round == plan_.rounds.size() && block->thread != thread) {
      round_[block->thread][block->index_in_batch].is_awaited = 1;
    }
    slots_freed_in_round_.push_back(block->slot);
    return block->slot;
  }

  // Ends the round too, so that threads which ran one after another do not run at once.
  void EndThread(uint64_t id) {
    const auto thread = threads_.find(id);
    if (thread == threads_.end()) return;
    round_[thread->second].push_back(
        {.operation = Operation::kThreadDone, .slot = Step::kNoSlot, .old_slot = Step::kNoSlot});
    threads_.erase(thread);
    EndRound();
  }

  void EndRound() {
    if (round_.empty()) return;
    plan_.rounds.push_back({plan_.batches.size(), round_.size()});
    for (const auto& [thread, steps] : round_) {
      plan_.batches.push_back({plan_.steps.size(), static_cast<uint32_t>(steps.size()), thread});
      plan_.steps.insert(plan_.steps.end(), steps.begin(), steps.end());
    }
    // A slot serves one block in a round, so a thread that waits on it cannot get another.
    free_slots_.insert(free_slots_.end(), slots_freed_in_round_.rbegin(),
                       slots_freed_in_round_.rend());
    slots_freed_in_round_.clear();
    round_.clear();
    round_steps_ = 0;
    round_bytes_ = 0;
  }

  LineReader& lines_;
  Plan plan_;
  uint64_t event_count_ = 0;
  absl::flat_hash_map<uint64_t, uint32_t> threads_;  // The live ones, by their id in the trace.

  absl::flat_hash_map<uint64_t, Block> live_;
  // A call is recorded after it returns, so one thread's reuse of an address can come before
  // another's release of it. Such blocks queue here, in order.
  std::multimap<uint64_t, Block> successors_;
  double live_bytes_ = 0;
  std::vector<uint32_t> free_slots_;

  std::map<uint32_t, std::vector<Step>> round_;  // By thread.
  std::vector<uint32_t> slots_freed_in_round_;
  size_t round_steps_ = 0;
  uint64_t round_bytes_ = 0;
};

}  // namespace

Plan PlanTrace(LineReader& lines) { return Planner(lines).Run(); }

}  // namespace safealloc
