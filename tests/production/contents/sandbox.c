// A process under a seccomp filter that allows only what glibc's malloc needs.
#include <linux/filter.h>
#include <linux/seccomp.h>
#include <malloc.h>
#include <stddef.h>
#include <sys/mman.h>
#include <sys/prctl.h>
#include <sys/syscall.h>

#include "tests/support/scenario.h"

#define LOAD(field) BPF_STMT(BPF_LD | BPF_W | BPF_ABS, offsetof(struct seccomp_data, field))
#define ALLOW(value) BPF_JUMP(BPF_JMP | BPF_JEQ, value, 0, 1), BPF_STMT(BPF_RET, SECCOMP_RET_ALLOW)

static void EnterSandbox(void) {
  struct sock_filter rules[] = {
      LOAD(nr),          ALLOW(SYS_mmap),       ALLOW(SYS_munmap),
      ALLOW(SYS_mremap), ALLOW(SYS_futex),      ALLOW(SYS_clock_gettime),
      ALLOW(SYS_write),  ALLOW(SYS_exit_group), BPF_JUMP(BPF_JMP | BPF_JEQ, SYS_madvise, 0, 3),
      LOAD(args[2]),     ALLOW(MADV_DONTNEED),  BPF_STMT(BPF_RET, SECCOMP_RET_KILL_PROCESS),
  };
  const struct sock_fprog program = {sizeof rules / sizeof *rules, rules};
  EXPECT(prctl(PR_SET_NO_NEW_PRIVS, 1, 0, 0, 0) == 0);
  EXPECT(prctl(PR_SET_SECCOMP, SECCOMP_MODE_FILTER, &program) == 0);
}

// The argument is the MiB of small blocks.
SCENARIO(work) {
  EnterSandbox();
  const size_t count = NumberArgument(0) * 1024;
  void** blocks = calloc(count, sizeof *blocks);
  for (size_t i = 0; i < count; ++i) blocks[i] = memset(malloc(1000), 1, 1000);
  for (size_t i = 0; i < count; ++i) {
    if (i % 1000 != 0) free(blocks[i]);
  }
  malloc_trim(0);
  char* buffer = NULL;
  for (size_t size = 1000; size < 20 << 20; size *= 2) {
    buffer = memset(realloc(buffer, size), 1, size);
  }
  free(realloc(buffer, 1 << 20));
  free(Opaque(calloc(10, 1 << 20)));
  free(Opaque(memalign(1 << 21, 100)));
  Opaque(memalign(1 << 16, 1 << 16));  // The check at exit asks whether it is protected.
  malloc_trim(0);
}
