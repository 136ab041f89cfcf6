// What the parts of the ESP-IDF API share.
#pragma once

#include <array>
#include <cstdint>
#include <cstdio>

#include "debug/base/text_writer.h"
#include "safealloc/compat/esp_heap_caps.h"

// Weak, since a host build of firmware often has stand-ins of its own for some of these names.
#define SAFEALLOC_ESP [[gnu::weak]]

namespace safealloc {

inline bool HeapHas(uint32_t caps) {
  constexpr uint32_t kHeapCaps = (MALLOC_CAP_SPIRAM_NO_ENC * 2 - 1) & ~MALLOC_CAP_EXEC;
  return (caps & ~kHeapCaps) == 0;
}

inline bool SelectsHeap(uint32_t caps) { return (caps & MALLOC_CAP_INVALID) != 0 || HeapHas(caps); }

// Writes to standard output, after what the program has printed. It goes around stdio, whose buffer
// would be an allocation in the figures that are shown.
template <typename Write>
void WriteToConsole(Write write) {
  fflush(stdout);
  std::array<char, 1024> buffer;
  TextWriter out(absl::MakeSpan(buffer), fileno(stdout));
  write(out);
}

}  // namespace safealloc
