// Runs a replay's plan on paper.
#pragma once

#include <cstddef>
#include <cstdint>
#include <map>
#include <set>
#include <span>
#include <vector>

#include "cli/replay/plan.h"

namespace safealloc::testing {

class PlanCheck {
 public:
  explicit PlanCheck(const Plan& plan) : plan_(plan) {}

  // Lets each thread run as far as it can, in turn, until all finish or none can go on.
  bool RunRound(const Round& round) {
    ++round_;
    const auto batches = std::span(plan_.batches).subspan(round.first_batch, round.batch_count);
    std::vector<size_t> done(batches.size());
    size_t left = 0;
    for (const Batch& batch : batches) left += batch.step_count;
    for (size_t before = left + 1; left != 0 && left < before;) {
      before = left;
      for (size_t i = 0; i < batches.size(); ++i) {
        for (; done[i] < batches[i].step_count; ++done[i], --left) {
          if (!RunStep(plan_.steps[batches[i].first_step + done[i]], batches[i].thread)) break;
        }
      }
    }
    return left == 0;
  }

 private:
  struct Slot {
    bool is_full = false;
    size_t round = 0;  // Of its last use.
    uint32_t thread = 0;
    bool is_awaited = false;
  };

  bool RunStep(const Step& step, uint32_t thread) {
    if (thread >= plan_.thread_count || ended_threads_.contains(thread)) return false;
    if (step.slot != Step::kNoSlot) {
      const Slot& slot = slots_[step.slot];
      if (step.slot >= plan_.slot_count || slot.is_full || slot.round == round_) return false;
    }
    if (step.old_slot != Step::kNoSlot) {
      Slot& slot = slots_[step.old_slot];
      const bool would_sleep = slot.round == round_ && slot.thread != thread && !slot.is_awaited;
      if (!slot.is_full || would_sleep) return false;
      slot = {.round = round_};
    }
    if (step.slot != Step::kNoSlot)
      slots_[step.slot] = {true, round_, thread, step.is_awaited != 0};
    if (step.operation == Operation::kThreadDone) ended_threads_.insert(thread);
    return true;
  }

  const Plan& plan_;
  size_t round_ = 0;
  std::map<uint32_t, Slot> slots_;
  std::set<uint32_t> ended_threads_;
};

// Whether no thread would wait for ever, free a block twice, lose one, or run after its end.
inline bool IsRunnable(const Plan& plan) {
  PlanCheck check(plan);
  for (const Round& round : plan.rounds) {
    if (!check.RunRound(round)) return false;
  }
  return true;
}

}  // namespace safealloc::testing
