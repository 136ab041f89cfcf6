#include "debug/output/log.h"
#include "debug/report/error_words.h"
#include "debug/report/report.h"
#include "platform/base/align.h"
#include "safealloc/safealloc.h"

namespace safealloc {
namespace {

struct Receiver {
  safealloc_error_callback callback = nullptr;
  void* context = nullptr;
};

// Read and written only while a Log lives, which keeps the pair whole and is safe across fork.
constinit Receiver receiver;

Receiver CurrentReceiver() {
  const Log turn;
  return receiver;
}

void PassOn(const ReportedError& reported, std::string_view text) {
  const Receiver current = CurrentReceiver();
  if (current.callback == nullptr) return;
  const safealloc_error error = {
      .struct_size = sizeof(safealloc_error),
      .kind = KindName(reported.error.kind).data(),
      .address = PointerTo(reported.error.address),
      .size = reported.error.block.size,
      .report = text.data(),
  };
  current.callback(&error, current.context);
}

}  // namespace
}  // namespace safealloc

void safealloc_set_error_callback(safealloc_error_callback callback, void* context) {
  const safealloc::Log turn;
  safealloc::receiver = {callback, context};
  safealloc::SetReportListener(callback != nullptr ? safealloc::PassOn : nullptr);
}
