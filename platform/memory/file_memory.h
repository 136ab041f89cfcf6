// Files brought into the library's own memory. Nothing here calls malloc or changes errno.
#pragma once

#include <cstddef>

#include "platform/base/file.h"
#include "platform/memory/mapped_vector.h"

namespace safealloc {

// Appends the rest of `file` to `bytes`. Returns zero or the error number, which is EFBIG for a
// file of more than `limit` bytes.
int ReadWholeFile(const File& file, size_t limit, MappedVector<char>& bytes);

// Maps the first `bytes` of a file for good, as metadata that other processes see. Null on failure,
// and for a shorter file.
void* MapSharedFile(const char* path, size_t bytes);

}  // namespace safealloc
