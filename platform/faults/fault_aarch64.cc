#if defined(__aarch64__)

#include <asm/sigcontext.h>
#include <sys/mman.h>

#include <algorithm>
#include <cstdlib>
#include <optional>

#include "platform/base/align.h"
#include "platform/base/syscall.h"
#include "platform/faults/fault.h"
#include "platform/memory/memory.h"
#include "platform/memory/readable.h"
#include "platform/threads/thread.h"

// A process cannot single-step itself on this CPU. So a step runs a copy of the instruction among
// breakpoints, which works because loads and stores do not depend on where they lie.

namespace safealloc {
namespace {

constexpr uint32_t kBreakpoint = 0xd4200000;
constexpr size_t kInstructionSize = sizeof(uint32_t);
// These two count instructions.
constexpr size_t kLongestExclusiveSequence = 16;
constexpr size_t kFarthestBranch = 480;

// The copy lies in the middle, so that a branch out of it meets a breakpoint too.
struct StepPage {
  std::array<uint32_t, 2 * kFarthestBranch + kLongestExclusiveSequence> code;
  uintptr_t distance_to_original;
};
static_assert(sizeof(StepPage) <= 4 * kKiB);

SAFEALLOC_THREAD_LOCAL StepPage* step_page = nullptr;

class Instruction {
 public:
  explicit Instruction(uintptr_t pc)
      : word_(IsReadable(pc, kInstructionSize) ? *PointerTo<const uint32_t>(pc) : 0) {}

  uint32_t word() const { return word_; }
  uint32_t Bits(int lowest, int count) const { return word_ >> lowest & ((1U << count) - 1); }
  bool Bit(int position) const { return Bits(position, 1) != 0; }
  int64_t SignedBits(int lowest, int count) const {
    return static_cast<int32_t>(word_ << (32 - lowest - count)) >> (32 - count);
  }

  uint32_t base_register() const { return Bits(5, 5); }
  bool IsPair() const { return Bits(27, 3) == 0b101 && !Bit(25); }
  bool IsSingle() const { return Bits(27, 3) == 0b111 && !Bit(25); }
  bool IsVector() const { return Bit(26); }
  bool IsOfStructures() const { return Bits(25, 5) == 0b00110; }
  bool IsScalable() const { return Bits(25, 4) == 0b0010; }
  bool IsBlockZeroing() const { return (word_ & ~31U) == 0xd50b7420; }
  // An exclusive access, one that acquires or releases, or a compare and swap.
  bool IsOrdered() const { return Bits(24, 6) == 0b001000; }
  bool IsCompareAndSwap() const { return IsOrdered() && Bit(21) && (Bit(23) || !Bit(31)); }
  bool IsExclusive() const { return IsOrdered() && !Bit(23) && !IsCompareAndSwap(); }

  bool Writes() const {
    if (IsCompareAndSwap()) return true;
    // Of the atomic operations, only LDAPR is a mere load.
    if (IsSingle() && !Bit(24) && Bit(21) && Bits(10, 2) == 0) return Bits(12, 4) != 0b1100;
    // A load through an authenticated pointer has other uses for these bits.
    if (IsSingle() && !Bit(24) && Bit(21) && Bit(10)) return false;
    if (IsScalable()) return Bits(29, 3) == 0b111;
    return Bits(22, IsSingle() && !IsVector() ? 2 : 1) == 0;
  }

  // Whether it is arithmetic or a short conditional branch, and does the same in a StepPage.
  bool IsMovable() const {
    const auto is_short = [](int64_t offset) {
      return std::abs(offset) < int64_t{kFarthestBranch};
    };
    if (Bits(24, 8) == 0b01010100 || Bits(25, 6) == 0b011010) return is_short(SignedBits(5, 19));
    if (Bits(25, 6) == 0b011011) return is_short(SignedBits(5, 14));
    const bool uses_pc = Bits(24, 5) == 0b10000;
    return (Bits(26, 3) == 0b100 && !uses_pc) || Bits(25, 3) == 0b101 || Bits(25, 3) == 0b111;
  }

 private:
  uint32_t word_;
};

struct Access {
  uintptr_t base;
  int64_t offset;
  size_t width;
};

// Register 31 is the stack pointer as a base, and zero anywhere else.
uintptr_t ValueOf(const mcontext_t& cpu, uint32_t number, uintptr_t of_last = 0) {
  return number == 31 ? of_last : cpu.regs[number];
}

int64_t OffsetOfSingle(const Instruction& instruction, const mcontext_t& cpu, int scale) {
  if (instruction.Bit(24)) return int64_t{instruction.Bits(10, 12)} << scale;
  const uint32_t form = instruction.Bits(10, 2);
  constexpr uint32_t kPostIndexed = 1;
  if (!instruction.Bit(21)) return form == kPostIndexed ? 0 : instruction.SignedBits(12, 9);
  constexpr uint32_t kByRegister = 2;
  if (form != kByRegister) return 0;
  auto index = static_cast<int64_t>(ValueOf(cpu, instruction.Bits(16, 5)));
  if (!instruction.Bit(13)) {
    index = instruction.Bit(15) ? int64_t{static_cast<int32_t>(index)} : index & UINT32_MAX;
  }
  return instruction.Bit(12) ? index << scale : index;
}

std::optional<Access> DecodeAccess(const mcontext_t& cpu) {
  const Instruction instruction(cpu.pc);
  const uintptr_t base = ValueOf(cpu, instruction.base_register(), cpu.sp);
  const int size = static_cast<int>(instruction.Bits(30, 2));
  if (instruction.IsPair()) {
    const int scale = 2 + (instruction.IsVector() ? size : size / 2);
    const bool is_post_indexed = instruction.Bits(23, 2) == 1;
    return Access{base, is_post_indexed ? 0 : instruction.SignedBits(15, 7) << scale,
                  size_t{2} << scale};
  }
  if (instruction.IsSingle()) {
    const int scale = instruction.IsVector() && instruction.Bit(23) ? 4 : size;
    return Access{base, OffsetOfSingle(instruction, cpu, scale), size_t{1} << scale};
  }
  if (instruction.IsOrdered()) {
    const bool is_pair = instruction.Bit(21) && !instruction.Bit(23);
    return Access{base, 0, is_pair ? size_t{8} << size % 2 : size_t{1} << size};
  }
  if (instruction.IsOfStructures()) return Access{base, 0, 1};
  if (instruction.IsBlockZeroing()) {
    uint64_t block_description = 0;
    asm("mrs %0, dczid_el0" : "=r"(block_description));
    const size_t width = size_t{4} << block_description % 16;
    return Access{AlignDown(ValueOf(cpu, instruction.Bits(0, 5)), width), 0, width};
  }
  return std::nullopt;
}

struct Code {
  uintptr_t first;
  uintptr_t last;
};

// A signal between an exclusive load and its store makes the store fail, so the two run in one
// step. That starts at the load, as the program's own next try would.
Code CodeToStep(uintptr_t pc) {
  const Instruction faulted(pc);
  if (!faulted.IsExclusive()) return {pc, pc};
  const intptr_t stride = (faulted.Writes() ? -1 : 1) * intptr_t{kInstructionSize};
  uintptr_t other = pc + stride;
  for (size_t length = 2; length <= kLongestExclusiveSequence; ++length, other += stride) {
    const Instruction next(other);
    if (next.IsExclusive() && next.Writes() != faulted.Writes() &&
        next.base_register() == faulted.base_register()) {
      return {std::min(pc, other), std::max(pc, other)};
    }
    if (!next.IsMovable()) break;
  }
  return {pc, pc};
}

}  // namespace

bool Fault::IsWrite() const {
  constexpr uint64_t kWriteNotRead = 1 << 6;
  const Instruction instruction(context->uc_mcontext.pc);
  // The syndrome calls an atomic operation a read, where the page cannot be read either.
  if (instruction.IsSingle() || instruction.IsOrdered()) return instruction.Writes();
  for (uintptr_t next = AddressOf(context->uc_mcontext.__reserved);;) {
    const auto& record = *PointerTo<const esr_context>(next);
    if (record.head.magic == ESR_MAGIC) return (record.esr & kWriteNotRead) != 0;
    // An emulator may give no syndrome.
    if (record.head.size == 0) return instruction.Writes();
    next += record.head.size;
  }
}

MemoryOperand Fault::DecodeOperand() const {
  MemoryOperand operand{.pointers = {address(), 0}, .start = address()};
  const std::optional<Access> access = DecodeAccess(context->uc_mcontext);
  if (!access) return operand;
  operand.pointers = {access->base, address()};
  // The fault may name any of the bytes, and does so without the pointer's tag.
  const uintptr_t start = (access->base + access->offset) & kAddressMask;
  if (address() - start < access->width) {
    operand.start = start;
    operand.width = access->width;
  }
  return operand;
}

bool Fault::BeginStep() const {
  if (step_page != nullptr) return true;
  auto* page = static_cast<StepPage*>(MapPages(OsPageSize()));
  if (page == nullptr) return false;
  const Code code = CodeToStep(context->uc_mcontext.pc);
  page->code.fill(kBreakpoint);
  uint32_t* copy = &page->code[kFarthestBranch];
  for (uintptr_t pc = code.first; pc <= code.last; pc += kInstructionSize) {
    copy[(pc - code.first) / kInstructionSize] = Instruction(pc).word();
  }
  page->distance_to_original = code.first - AddressOf(copy);
  __builtin___clear_cache(reinterpret_cast<char*>(page), reinterpret_cast<char*>(page + 1));
  if (Syscall(SYS_mprotect, page, OsPageSize(), PROT_READ | PROT_EXEC) != 0) {
    UnmapPages(page, OsPageSize());
    return false;
  }
  step_page = page;
  context->uc_mcontext.pc = AddressOf(copy);
  return true;
}

void Fault::EndStep() const {
  // The copy has run, unless it faulted.
  context->uc_mcontext.pc += step_page->distance_to_original;
  UnmapPages(step_page, OsPageSize());
  step_page = nullptr;
}

}  // namespace safealloc

#endif
