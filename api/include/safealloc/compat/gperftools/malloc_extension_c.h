/* The methods of malloc_extension.h as C functions. An int result is nonzero for true. */
#ifndef SAFEALLOC_COMPAT_MALLOC_EXTENSION_C_H_
#define SAFEALLOC_COMPAT_MALLOC_EXTENSION_C_H_

/* NOLINTBEGIN(modernize-*, readability-identifier-naming): this header is C. */

#include <stddef.h>
#include <sys/types.h>

#define kMallocExtensionHistogramSize 64

#ifdef __cplusplus
extern "C" {
#endif

#pragma GCC visibility push(default)

typedef enum {
  MallocExtension_kUnknownOwnership,
  MallocExtension_kOwned,
  MallocExtension_kNotOwned
} MallocExtension_Ownership;

int MallocExtension_VerifyAllMemory(void);
int MallocExtension_VerifyNewMemory(const void* block);
int MallocExtension_VerifyArrayNewMemory(const void* block);
int MallocExtension_VerifyMallocMemory(const void* block);

int MallocExtension_MallocMemoryStats(int* blocks, size_t* total,
                                      int histogram[kMallocExtensionHistogramSize]);
void MallocExtension_GetStats(char* buffer, int length);
int MallocExtension_GetNumericProperty(const char* name, size_t* value);
int MallocExtension_SetNumericProperty(const char* name, size_t value);

void MallocExtension_MarkThreadIdle(void);
void MallocExtension_MarkThreadTemporarilyIdle(void);
void MallocExtension_MarkThreadBusy(void);
size_t MallocExtension_GetThreadCacheSize(void);
void MallocExtension_ReleaseToSystem(size_t bytes);
void MallocExtension_ReleaseFreeMemory(void);

size_t MallocExtension_GetEstimatedAllocatedSize(size_t size);
size_t MallocExtension_GetAllocatedSize(const void* block);
MallocExtension_Ownership MallocExtension_GetOwnership(const void* block);

#pragma GCC visibility pop

#ifdef __cplusplus
}
#endif

/* NOLINTEND(modernize-*, readability-identifier-naming) */

#endif /* SAFEALLOC_COMPAT_MALLOC_EXTENSION_C_H_ */
