// Transparent huge pages: asking for them, keeping them out, and breaking them up.
#pragma once

#include <cstddef>

namespace safealloc {

bool AdviseHugePages(void* start, size_t bytes, bool wanted);

// Splits the huge pages that the range covers in part. Until then the kernel frees none of such a
// page, whatever is discarded. It cannot split one that a forked process shares.
void SplitHugePages(void* start, size_t bytes);

// Whether mappings get huge pages that only advice can keep out: the system's setting is `always`,
// and the kernel is too old to take MAP_STACK as a refusal. On a newer one it makes no system call.
bool HugePagesComeUnasked();

// While this is on, MapPages gives that advice for each mapping that could hold a huge page.
void OptOutOfHugePagesByAdvice(bool on);
bool OptsOutOfHugePagesByAdvice();

}  // namespace safealloc
