/* gperftools' heap profiler, served by safealloc's. */
#ifndef SAFEALLOC_COMPAT_HEAP_PROFILER_H_
#define SAFEALLOC_COMPAT_HEAP_PROFILER_H_

/* NOLINTBEGIN(modernize-*, readability-identifier-naming): this header is C. */

#include <stddef.h>

#ifdef __cplusplus
extern "C" {
#endif

#pragma GCC visibility push(default)

/* Starts a new profile, whose files are PREFIX.0001.heap and so on. Does nothing while one runs. */
void HeapProfilerStart(const char* prefix);
void HeapProfilerStop(void);
int IsHeapProfilerRunning(void);
/* Writes the next file. */
void HeapProfilerDump(const char* reason);
/* What a dump would hold, or "" when the profiler is stopped. The caller frees it. */
char* GetHeapProfile(void);

#pragma GCC visibility pop

#ifdef __cplusplus
}
#endif

/* NOLINTEND(modernize-*, readability-identifier-naming) */

#endif /* SAFEALLOC_COMPAT_HEAP_PROFILER_H_ */
