#include "runtime/control/requests.h"

#include "allocator/heap/upkeep.h"
#include "runtime/base/process_heap.h"
#include "runtime/diagnostics/heap_figures.h"
#include "runtime/diagnostics/profiler.h"
#include "runtime/observers/heap_limit.h"

namespace safealloc {
namespace {

// Returns the value before.
uint64_t Change(Setting setting, uint64_t value) {
  uint64_t old = 0;
  switch (setting) {
    case Setting::kFenceSample:
      old = heap.sampling.fence_allocations;
      SetFenceSampling(heap, static_cast<uint32_t>(value));
      break;
    case Setting::kReleaseDelay:
      old = ReleaseDelay();
      SetReleaseDelay(heap, value);
      break;
    case Setting::kHeapLimit:
      old = HeapLimit();
      SetHeapLimit(value);
      break;
    case Setting::kThreadCacheTotal:
      old = heap.registry.budget.total;
      heap.registry.budget.SetBound(value);
      break;
    case Setting::kProfileSample:
      old = ProfilerSampleBytes();
      if (value != old) ResetProfiler(value);
      break;
  }
  return old;
}

ControlAnswer Set(const ControlRequest& request) {
  if (request.settings >> kSettingNames.size() != 0) {
    return {.outcome = ControlOutcome::kUnknownRequest};
  }
  if (request.Sets(Setting::kFenceSample) && heap.checks().fence.every_block) {
    return {.outcome = ControlOutcome::kEveryBlockIsFenced};
  }
  ControlAnswer answer;
  // Backwards, so that the one change that can fail comes before any other.
  for (size_t index = kSettingNames.size(); index-- > 0;) {
    const auto setting = static_cast<Setting>(index);
    if (!request.Sets(setting)) continue;
    answer.old_values[index] = Change(setting, request.ValueOf(setting));
    if (setting == Setting::kProfileSample && ProfilerSampleBytes() != request.ValueOf(setting)) {
      return {.outcome = ControlOutcome::kOutOfMemory};
    }
  }
  return answer;
}

ControlAnswer SwitchProfiler(bool on) {
  ControlOutcome outcome = ControlOutcome::kDone;
  if (on == ProfilerIsRunning()) {
    outcome = ControlOutcome::kAlreadySo;
  } else if (!on) {
    StopProfiler();
  } else if (!StartProfiler()) {
    outcome = ControlOutcome::kOutOfMemory;
  }
  return {.outcome = outcome, .bytes = ProfilerSampleBytes()};
}

}  // namespace

ControlAnswer PerformRequest(const ControlRequest& request, TextWriter& text) {
  switch (request.action) {
    case ControlAction::kStatistics:
      WriteHeapFigures(text);
      return {};
    case ControlAction::kStatisticsJson:
      WriteHeapFiguresAsJson(text);
      return {};
    case ControlAction::kStartProfiler:
    case ControlAction::kStopProfiler:
      return SwitchProfiler(request.action == ControlAction::kStartProfiler);
    case ControlAction::kDumpProfile:
      if (ProfileSampleBytes() == 0) return {.outcome = ControlOutcome::kNoProfile};
      return {.outcome = WriteProfileWithoutMappings(text) ? ControlOutcome::kDone
                                                           : ControlOutcome::kOutOfMemory};
    case ControlAction::kTrim:
      return {.bytes = ReleaseFreeMemory(heap)};
    case ControlAction::kSet:
      return Set(request);
  }
  return {.outcome = ControlOutcome::kUnknownRequest};
}

}  // namespace safealloc
