#include "platform/stop_threads/kernel_pointers.h"

#include <sys/prctl.h>

#include <algorithm>
#include <array>
#include <charconv>
#include <csignal>
#include <string_view>
#include <utility>

#include "platform/base/align.h"
#include "platform/base/file.h"
#include "platform/base/syscall.h"
#include "platform/stop_threads/thread_list.h"

namespace safealloc {
namespace {

using NumberText = std::array<char, 32>;

NumberText PathOf(std::string_view prefix, uint32_t number) {
  NumberText path{};
  std::to_chars(std::ranges::copy(prefix, path.begin()).out, path.end(), number);
  return path;
}

// Visits each run of hexadecimal digits.
void ForEachNumberIn(const File& file, PointerVisitor visit) {
  std::array<char, 4096> text;
  uintptr_t number = 0;
  for (intptr_t size = 0; (size = file.Read(absl::MakeSpan(text))) > 0;) {
    for (const char letter : std::string_view(text.data(), size)) {
      const size_t digit = std::string_view("0123456789abcdef").find(letter);
      if (digit != std::string_view::npos) {
        number = number << 4 | digit;
      } else if (number != 0) {
        visit(std::exchange(number, 0));
      }
    }
  }
}

bool KeepsPointers(const File& descriptors, const char* name) {
  std::array<char, 32> target{};
  Syscall(SYS_readlinkat, descriptors.descriptor(), name, target.data(), target.size() - 1);
  const std::string_view kind = target.data();
  return kind == "anon_inode:[eventpoll]" || kind == "anon_inode:[io_uring]";
}

}  // namespace

void ForEachPointerInProc(uint32_t thread, PointerVisitor visit) {
  const File process = File::OpenDirectory(PathOf("/proc/", thread).data());
  if (!process.is_open()) return;
  ForEachNumberIn(File::Open("timers", File::Mode::kRead, &process), visit);
  const File descriptors = File::Open("fd", File::Mode::kRead, &process);
  ForEachNumberedEntry(descriptors, [&](uint32_t descriptor) {
    if (!KeepsPointers(descriptors, PathOf("", descriptor).data())) return;
    ForEachNumberIn(File::Open(PathOf("fdinfo/", descriptor).data(), File::Mode::kRead, &process),
                    visit);
  });
}

void ForEachPointerOfThread(uint32_t thread, PointerVisitor visit) {
  uintptr_t address = 0;
  size_t size = 0;
  if (Syscall(SYS_get_robust_list, thread, &address, &size) == 0) visit(address);
  if (thread == Syscall(SYS_gettid)) {
    if (Syscall(SYS_prctl, PR_GET_TID_ADDRESS, &address, 0, 0, 0) == 0) visit(address);
    stack_t stack{};
    if (Syscall(SYS_sigaltstack, 0, &stack) == 0) visit(AddressOf(stack.ss_sp));
  } else {
    constexpr int kGetRseqConfiguration = 0x420f;
    if (Syscall(SYS_ptrace, kGetRseqConfiguration, thread, sizeof(address), &address) > 0) {
      visit(address);
    }
  }
}

JumpBufferKey JumpBufferKey::OfThisProcess() {
  uintptr_t key = 0;
#if defined(__x86_64__)
  asm("mov %%fs:%c1, %0" : "=r"(key) : "i"(kOffset));
#endif
  return JumpBufferKey(key);
}

}  // namespace safealloc
