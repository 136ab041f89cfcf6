#include "runtime/observers/record_allocs.h"

#include <climits>

#include "debug/output/signal_requests.h"
#include "debug/recorders/call_recorder.h"
#include "platform/base/align.h"
#include "platform/threads/thread.h"
#include "runtime/observers/observers.h"

namespace safealloc {
namespace {

using Type = CallRecord::Type;

constinit ThreadExitWatch exit_watch;
// Zero until the thread's first call. After that, the round of key destructors that comes next.
SAFEALLOC_THREAD_LOCAL uint8_t exit_round = 0;

// Waits for the last round, so that the frees of other destructors come before thread_done.
void OnThreadExit() {
  if (exit_round++ < PTHREAD_DESTRUCTOR_ITERATIONS && exit_watch.WatchThisThread()) return;
  RecordCall({.type = Type::kThreadDone});
}

void Record(const Operation& operation) {
  if (exit_round == 0) {
    exit_round = 1;
    exit_watch.WatchThisThread();
  }
  const Request& request = operation.request;
  const Function function = request.call.function;
  CallRecord record = {
      .block = AddressOf(operation.block), .size = request.size, .start_ns = operation.start_ns};
  if (function == Function::kRealloc) {
    record.type = Type::kRealloc;
    record.argument = AddressOf(operation.old_block);
  } else if (!operation.allocates) {
    record.type = Type::kFree;
    record.block = AddressOf(operation.old_block);
  } else if (function == Function::kMemalign || request.alignment > kMinAlignment) {
    record.type = Type::kMemalign;
    record.argument = request.asked_alignment();
  } else if (function == Function::kCalloc) {
    record.type = Type::kCalloc;
    record.argument = operation.count;
    if (record.argument != 0) record.size /= record.argument;
  }
  RecordCall(record);
}

constexpr Observer kRecorder = {
    .before =
        [](const Operation& operation) {
          if (!operation.allocates) Record(operation);
          return true;
        },
    .after =
        [](const Operation& operation) {
          if (operation.block != nullptr) Record(operation);
        },
};

}  // namespace

void StartRecordingCalls() {
  exit_watch.Start(OnThreadExit);
  AddObserver(kRecorder);
  AcceptSignalRequest({.signal = RequestSignal::kWriteRecords,
                       .purpose = "dump the allocation records",
                       .work = WriteCallRecords,
                       .runs_in_handler = true});
}

}  // namespace safealloc
