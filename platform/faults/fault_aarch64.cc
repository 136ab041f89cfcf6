#if defined(__aarch64__)

#include <asm/sigcontext.h>
#include <sys/mman.h>

#include "platform/base/align.h"
#include "platform/base/syscall.h"
#include "platform/faults/fault.h"
#include "platform/memory/memory.h"
#include "platform/memory/readable.h"
#include "platform/threads/thread.h"

// A process cannot single-step itself on this CPU. So a step runs a copy of the instruction with a
// breakpoint after it, which works because loads and stores do not depend on where they lie.

namespace safealloc {
namespace {

constexpr uint32_t kBreakpoint = 0xd4200000;

struct StepPage {
  uint32_t instruction;
  uint32_t breakpoint;
  uintptr_t original;
};

SAFEALLOC_THREAD_LOCAL StepPage* step_page = nullptr;

uint32_t Bits(uint32_t instruction, int lowest, int count) {
  return instruction >> lowest & ((1U << count) - 1);
}

uint32_t InstructionAt(uintptr_t pc) {
  return IsReadable(pc, sizeof(uint32_t)) ? *PointerTo<const uint32_t>(pc) : 0;
}

bool IsPair(uint32_t instruction) { return Bits(instruction, 27, 3) == 0b101; }
bool IsSingle(uint32_t instruction) { return Bits(instruction, 27, 3) == 0b111; }
bool IsVector(uint32_t instruction) { return Bits(instruction, 26, 1) != 0; }

}  // namespace

bool Fault::IsWrite() const {
  constexpr uint64_t kWriteNotRead = 1 << 6;
  for (uintptr_t next = AddressOf(context->uc_mcontext.__reserved);;) {
    const auto& record = *PointerTo<const esr_context>(next);
    if (record.head.magic == ESR_MAGIC) return (record.esr & kWriteNotRead) != 0;
    if (record.head.size == 0) break;
    next += record.head.size;
  }
  // An emulator may give no syndrome.
  const uint32_t instruction = InstructionAt(context->uc_mcontext.pc);
  return Bits(instruction, 22, IsSingle(instruction) && !IsVector(instruction) ? 2 : 1) == 0;
}

MemoryOperand Fault::DecodeOperand() const {
  MemoryOperand operand{.pointers = {address(), 0}, .start = address()};
  const uint32_t instruction = InstructionAt(context->uc_mcontext.pc);
  const uint32_t size = Bits(instruction, 30, 2);
  if (IsPair(instruction)) {
    operand.width = 8 << (IsVector(instruction) ? size : size / 2);
  } else if (IsSingle(instruction)) {
    operand.width = IsVector(instruction) && Bits(instruction, 23, 1) != 0 ? 16 : 1 << size;
  }
  return operand;
}

bool Fault::BeginStep() const {
  if (step_page != nullptr) return true;
  const uintptr_t pc = context->uc_mcontext.pc;
  auto* page = static_cast<StepPage*>(MapPages(OsPageSize()));
  if (page == nullptr) return false;
  *page = {InstructionAt(pc), kBreakpoint, pc};
  __builtin___clear_cache(reinterpret_cast<char*>(page), reinterpret_cast<char*>(page + 1));
  if (Syscall(SYS_mprotect, page, OsPageSize(), PROT_READ | PROT_EXEC) != 0) {
    UnmapPages(page, OsPageSize());
    return false;
  }
  step_page = page;
  context->uc_mcontext.pc = AddressOf(page);
  return true;
}

void Fault::EndStep() const {
  // The copy has run, unless it faulted.
  context->uc_mcontext.pc += step_page->original - AddressOf(step_page);
  UnmapPages(step_page, OsPageSize());
  step_page = nullptr;
}

}  // namespace safealloc

#endif
