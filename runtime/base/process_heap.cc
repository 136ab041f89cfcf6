#include "runtime/base/process_heap.h"

namespace safealloc {

constinit Heap heap;

}  // namespace safealloc
