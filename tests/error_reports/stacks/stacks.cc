// Allocations from every kind of stack. The program has no frame pointers.
#include <alloca.h>
#include <dlfcn.h>
#include <link.h>
#include <pthread.h>
#include <sys/mman.h>
#include <sys/resource.h>
#include <ucontext.h>
#include <unwind.h>

#include <array>
#include <atomic>
#include <climits>
#include <csignal>
#include <cstdint>
#include <initializer_list>

#include "safealloc/safealloc.h"
#include "tests/support/scenario.h"

// Each calls `function`: with `junk` in a frame register that the unwind data relies on, or with no
// unwind data at all.
extern "C" void CallWithFrameRegister(void (*function)(), uintptr_t junk);
extern "C" void CallWithoutUnwindData(void (*function)());
#if defined(__x86_64__)
asm(R"(.pushsection .text
CallWithFrameRegister: .cfi_startproc
  push %rbp; .cfi_def_cfa %rbp, 16
  mov %rsi, %rbp; call *%rdi; pop %rbp; ret; .cfi_endproc
CallWithoutUnwindData:
  push %rdi; call *%rdi; pop %rdi; ret
.popsection)");
#else
asm(R"(.pushsection .text
CallWithFrameRegister: .cfi_startproc
  stp x29, x30, [sp, -16]!; .cfi_def_cfa x29, 16; .cfi_offset x29, -16; .cfi_offset x30, -8
  mov x29, x1; blr x0; ldp x29, x30, [sp], 16; ret; .cfi_endproc
CallWithoutUnwindData:
  str x30, [sp, -16]!; blr x0; ldr x30, [sp], 16; ret
.popsection)");
#endif

namespace shop {

[[gnu::always_inline]] inline void* Reserve() {
  return Opaque((PrintNumber("inner", __LINE__), malloc(8)));
}

[[gnu::noinline]] void* Order(int /*count*/) {
  return Announce((PrintNumber("outer", __LINE__), Reserve()));
}

}  // namespace shop

namespace {

struct Trace {
  std::array<uintptr_t, 256> frames;
  size_t count;
};

safealloc_block Describe(void* address) {
  safealloc_block block;
  EXPECT(safealloc_find_block(address, &block, sizeof block) == 1);
  return block;
}

[[gnu::noinline]] void CompareWithLibgcc() {
  Trace oracle{};
  _Unwind_Backtrace(
      [](_Unwind_Context* context, void* argument) {
        int interrupted = 0;
        const uintptr_t pc = _Unwind_GetIPInfo(context, &interrupted);
        Trace& trace = *static_cast<Trace*>(argument);
        if (pc != 0) trace.frames[trace.count++] = pc + interrupted;
        return _URC_NO_REASON;
      },
      &oracle);
  void* address = malloc(1);
  const safealloc_block block = Describe(address);
  EXPECT(block.allocation_frames == oracle.count);
  // The first frames are the two calls above.
  for (size_t i = 1; i < oracle.count; ++i) EXPECT(block.allocation_stack[i] == oracle.frames[i]);
  free(address);
}

// Each step down a path takes the kind of frame that the path's next digit names.
constexpr uint64_t kFrameKinds = 6;
void Descend(uint64_t path);
void (*at_bottom)() = CompareWithLibgcc;
thread_local uint64_t path_in_callback = 0;

template <size_t kBytes, size_t kAlignment, bool kGrows>
[[gnu::noinline]] void Frame(uint64_t path) {
  alignas(kAlignment) std::array<char, kBytes> local;
  Opaque(local.data());
  if (kGrows) Opaque(alloca(OpaqueSize(path % 200 + 1)));
  Descend(path);
}

[[gnu::noinline]] void Descend(uint64_t path) {
  if (path == 0) return at_bottom();
  const uint64_t rest = path_in_callback = path / kFrameKinds;
  std::array<char, 2> pair{};
  switch (path % kFrameKinds) {
    case 0:
      return Frame<8, 8, false>(rest);
    case 1:
      return Frame<70000, 8, false>(rest);
    case 2:
      return Frame<8, 8, true>(rest);
    case 3:
      return Frame<64, 64, false>(rest);
    case 4:
      return Frame<64, 64, true>(rest);
    default:
      return qsort(pair.data(), pair.size(), 1, [](const void*, const void*) {
        Descend(path_in_callback);
        return 0;
      });
  }
}

// Twice, since a stack that was seen before is recognised and not walked.
void* FollowPaths(void* /*unused*/) {
  for (int round = 0; round < 2; ++round) {
    for (uint64_t path = 0; path < 1296; ++path) Descend(path);
  }
  return nullptr;
}

void RunThread(void* (*run)(void*), size_t stack_size) {
  pthread_attr_t attributes;
  pthread_attr_init(&attributes);
  EXPECT(pthread_attr_setstacksize(&attributes, stack_size) == 0);
  pthread_t thread;
  EXPECT(pthread_create(&thread, &attributes, run, nullptr) == 0);
  pthread_join(thread, nullptr);
}

[[gnu::noinline]] void ExpectShortTrace() {
  const size_t frames = Describe(malloc(1)).allocation_frames;
  EXPECT(frames >= 2 && frames <= 3);
}

std::atomic<bool> done = false;

void Throw() {
  try {
    throw 1;
  } catch (int) {
    free(Opaque(malloc(1)));
  }
}

void LoadAndUnload() {
  void* library = dlopen("libresolv.so.2", RTLD_NOW);
  EXPECT(library != nullptr && dlclose(library) == 0);
}

void AllocateInModuleList() {
  const auto allocate = [](dl_phdr_info*, size_t, void*) { return free(Opaque(malloc(1))), 0; };
  dl_iterate_phdr(allocate, nullptr);
}

template <void (*kWork)()>
void* Repeat(void* /*unused*/) {
  for (int i = 0; i < 200 || !done; ++i) kWork();
  return nullptr;
}

size_t PeakKiB() {
  rusage usage{};
  getrusage(RUSAGE_SELF, &usage);
  return usage.ru_maxrss;
}

}  // namespace

SCENARIO(same_as_libgcc) {
  FollowPaths(nullptr);
  RunThread(FollowPaths, 1 << 20);
  signal(SIGUSR1, [](int) { Descend(1234); });
  raise(SIGUSR1);
}

SCENARIO(double_free) {
  void* block = shop::Order(static_cast<int>(OpaqueSize(1)));
  free(block);
  free(Opaque(block));
}

SCENARIO(busy_loader) {
  std::array<pthread_t, 3> threads{};
  pthread_t* next = threads.data();
  for (const auto run : {Repeat<Throw>, Repeat<LoadAndUnload>, Repeat<AllocateInModuleList>}) {
    EXPECT(pthread_create(next++, nullptr, run, nullptr) == 0);
  }
  FollowPaths(nullptr);
  done = true;
  for (const pthread_t thread : threads) pthread_join(thread, nullptr);
}

// Nothing readable lies on either side of the fiber's stack.
SCENARIO(fiber) {
  constexpr size_t kPart = 1 << 16;
  auto* parts =
      static_cast<char*>(mmap(nullptr, 3 * kPart, PROT_NONE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0));
  EXPECT(mprotect(parts + kPart, kPart, PROT_READ | PROT_WRITE) == 0);
  ucontext_t outer;
  ucontext_t fiber;
  getcontext(&fiber);
  fiber.uc_stack = {.ss_sp = parts + kPart, .ss_size = kPart};
  fiber.uc_link = &outer;
  makecontext(&fiber, ExpectShortTrace, 0);
  EXPECT(swapcontext(&outer, &fiber) == 0);
}

SCENARIO(junk_frame_register) {
  for (const uintptr_t junk : {0UL, 1UL, 0x1000UL, 0x7ffffffff000UL, 0xdeadbeefdeadbeefUL, ~7UL}) {
    CallWithFrameRegister(ExpectShortTrace, junk);
  }
}

SCENARIO(no_unwind_data) { CallWithoutUnwindData(ExpectShortTrace); }

SCENARIO(smallest_stack) {
  RunThread(
      [](void*) -> void* {
        EXPECT(Describe(malloc(1)).allocation_frames >= 2);
        scenario_double_free();
        return nullptr;
      },
      PTHREAD_STACK_MIN);
}

SCENARIO(changing_stacks) {
  constexpr uint64_t kPaths = 60000;
  at_bottom = [] { free(Opaque(malloc(1))); };
  const size_t start = PeakKiB();
  for (uint64_t path = 0; path < kPaths; ++path) Descend(path);
  const size_t middle = PeakKiB();
  for (uint64_t path = kPaths; path < 2 * kPaths; ++path) Descend(path);
  PrintNumber("first_half_kib", middle - start);
  PrintNumber("second_half_kib", PeakKiB() - middle);
}
