/* The older path of this header. */
#include "../gperftools/heap-profiler.h"
