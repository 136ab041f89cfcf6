// Which C library the library is built for. One build for glibc runs on every release from 2.28 on,
// so it refers weakly to whatever is newer, and to what older releases keep in libpthread or libdl.
#pragma once

#include <climits>  // Any of libc's headers defines __GLIBC__.
#include <cstddef>
#include <cstdint>

namespace safealloc {

#if defined(__GLIBC__)
inline constexpr bool kIsGlibc = true;
#else
inline constexpr bool kIsGlibc = false;  // musl, which has no macro of its own.
#endif

// Where glibc's own part of a buffer for cancellation begins.
extern const size_t kPrivatePartOfCancelBuffer;

// Whether the running libc is glibc, of this release or a later one.
bool IsGlibcSince(const char* release);

// An address in libc itself, which no other module can have taken over.
uintptr_t AddressInLibc();

// Null for an unknown number. Unlike strerror it loads no translation, which would allocate.
const char* UntranslatedErrorText(int error);

// Where the kernel put argc, with the arguments and the environment after it.
uintptr_t StartOfMainStack();

}  // namespace safealloc
