#include "platform/base/libc.h"

#include <pthread.h>
#include <sys/auxv.h>
#include <unistd.h>

#include <cstring>

#include "platform/base/align.h"

#if defined(__GLIBC__)
#include <gnu/libc-version.h>

#pragma GCC visibility push(default)
extern "C" {
extern void* const kLibcStackEnd asm("__libc_stack_end");
// glibc 2.32 replaced the table with the function.
[[gnu::weak]] const char* LibcErrorText(int) asm("strerrordesc_np");
[[gnu::weak]] extern const char* const kLibcErrorTexts[] asm("_sys_errlist");
[[gnu::weak]] extern const int kLibcErrorCount asm("_sys_nerr");
}
#pragma GCC visibility pop
#endif

namespace safealloc {

#if defined(__GLIBC__)

const size_t kPrivatePartOfCancelBuffer = offsetof(__pthread_unwind_buf_t, __pad);

bool IsGlibcSince(const char* release) { return strverscmp(gnu_get_libc_version(), release) >= 0; }

uintptr_t AddressInLibc() { return AddressOf(gnu_get_libc_version()); }

const char* UntranslatedErrorText(int error) {
  if (LibcErrorText != nullptr) return LibcErrorText(error);
  // A static program has neither, unless it uses them itself.
  if (&kLibcErrorCount == nullptr) return strerror(error);
  return error >= 0 && error < kLibcErrorCount ? kLibcErrorTexts[error] : nullptr;
}

uintptr_t StartOfMainStack() { return AddressOf(kLibcStackEnd); }

#else

const size_t kPrivatePartOfCancelBuffer = 0;

bool IsGlibcSince(const char* /*release*/) { return false; }

uintptr_t AddressInLibc() { return AddressOf(strerror(0)); }

const char* UntranslatedErrorText(int error) { return strerror(error); }

namespace {

constinit uintptr_t start_of_main_stack = 0;

// musl keeps no pointer to it. The environment, until the program moves it, follows argc, the
// arguments and a null pointer.
[[gnu::constructor(101)]] void FindStartOfMainStack() {
  const auto* variables = reinterpret_cast<const uintptr_t*>(environ);
  if (getauxval(AT_RANDOM) - AddressOf(variables) > 8 * kMiB) return;
  const uintptr_t* word = variables - 2;
  for (uintptr_t count = 0; *word != count; ++count) {
    if (AddressOf(--word) <= AddressOf(__builtin_frame_address(0))) return;
  }
  start_of_main_stack = AddressOf(word);
}

}  // namespace

// The kernel's random bytes lie a little higher.
uintptr_t StartOfMainStack() {
  return start_of_main_stack != 0 ? start_of_main_stack : getauxval(AT_RANDOM);
}

#endif

}  // namespace safealloc
