// A reported error in each format. These functions read only their arguments, so the command uses
// them on an error from another process.
#pragma once

#include <cstdint>
#include <string_view>

#include "debug/base/text_writer.h"
#include "debug/options/options.h"
#include "debug/report/reported_error.h"
#include "debug/stacks/frame_format.h"

namespace safealloc {

// Goes up when a JSON field changes its meaning, not when one is added.
inline constexpr int kJsonReportVersion = 1;

// A view: everything in it must outlive it.
struct ReportView {
  const ReportedError& reported;
  Stack allocation_stack;
  Stack free_stack;
  Stack neighbour_stack;
  Symbolize symbolize;
  bool color = false;
  // Android says UNKNOWN POINTER, not INVALID TAG, when it verifies pointers but has no headers.
  bool android_has_tags = true;
  // A pointer that is not ours may be from there.
  bool libc_heap_in_use = false;
  // Where that pointer does lie, as "on the stack of thread 7", if it is known.
  std::string_view whereabouts{};
};

enum class StartUpFrames : uint8_t { kLeftOut, kShown };

void WriteTextReport(TextWriter& out, const ReportView& view,
                     StartUpFrames start_up = StartUpFrames::kLeftOut);
void WriteAndroidReport(TextWriter& out, const ReportView& view);
void WriteJsonReport(TextWriter& out, const ReportView& view);
void WriteEspReport(TextWriter& out, const ReportView& view);

// An error that was printed once, and how often it occurred in all.
struct Repeat {
  uint32_t number = 0;
  ErrorKind kind{};
  uintptr_t address = 0;
  size_t size = 0;
  uint64_t occurrences = 0;
};

void WriteTextRepeat(TextWriter& out, const Repeat& repeat);
void WriteJsonRepeat(TextWriter& out, const Repeat& repeat, uint32_t process_id);

}  // namespace safealloc
