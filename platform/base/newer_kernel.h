// Numbers that the headers of an older system lack. Each is the same on x86-64 and aarch64. A
// kernel that is as old refuses them, which their users allow for.
#pragma once

#include <sys/mman.h>
#include <sys/syscall.h>

// NOLINTBEGIN(readability-identifier-naming)
#if !defined(SYS_io_uring_enter)
#define SYS_io_uring_enter 426
#endif
#if !defined(SYS_pidfd_open)
#define SYS_pidfd_open 434
#endif
#if !defined(SYS_close_range)
#define SYS_close_range 436
#endif
#if !defined(SYS_pidfd_getfd)
#define SYS_pidfd_getfd 438
#endif
#if !defined(SYS_process_madvise)
#define SYS_process_madvise 440
#endif
#if !defined(SYS_epoll_pwait2)
#define SYS_epoll_pwait2 441
#endif
#if !defined(MADV_COLD)
#define MADV_COLD 20
#endif
#if !defined(MADV_POPULATE_WRITE)
#define MADV_POPULATE_WRITE 23
#endif
// NOLINTEND(readability-identifier-naming)
