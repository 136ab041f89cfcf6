#if defined(__x86_64__)

#include <cpuid.h>

#include <algorithm>
#include <bit>
#include <cstring>
#include <initializer_list>

#include "platform/base/align.h"
#include "platform/faults/fault.h"
#include "platform/memory/memory.h"
#include "platform/memory/readable.h"

namespace safealloc {
namespace {

constexpr greg_t kTrapFlag = 0x100;
constexpr greg_t kFaultWasWrite = 0x2;

// In the order in which instructions number them.
constexpr std::array<int, 16> kRegisters = {REG_RAX, REG_RCX, REG_RDX, REG_RBX, REG_RSP, REG_RBP,
                                            REG_RSI, REG_RDI, REG_R8,  REG_R9,  REG_R10, REG_R11,
                                            REG_R12, REG_R13, REG_R14, REG_R15};

template <typename T>
T Load(uintptr_t address) {
  T value;
  std::memcpy(&value, PointerTo(address), sizeof(T));
  return value;
}

// An instruction up to its opcode.
struct Opcode {
  enum Map : uint8_t { kOneByte, k0F, k0F38, k0F3A };
  enum Prefix : uint8_t { kNoPrefix, k66, kF3, kF2 };  // As VEX numbers them.
  enum Rex : uint8_t { kBase = 1, kIndex = 2, kWide = 8 };

  uint8_t value = 0;
  uint8_t map = kOneByte;
  uint8_t prefix = kNoPrefix;
  uint8_t rex = 0;
  uint8_t vector_bytes = 16;
  uint8_t mask = 0;  // The AVX-512 register that picks the elements, or zero for all.
  bool is_evex = false;
  const uint8_t* rest = nullptr;

  bool In(uint8_t first, uint8_t last) const { return value >= first && value <= last; }
  bool IsAnyOf(std::initializer_list<uint8_t> values) const {
    return std::ranges::find(values, value) != values.end();
  }
};

const uint8_t* ReadLegacyPrefixes(const uint8_t* code, Opcode& opcode) {
  for (const uint8_t* limit = code + 8; code < limit; ++code) {
    opcode.value = *code;
    if (*code == 0x66) {
      opcode.prefix = Opcode::k66;
    } else if (*code == 0xf3 || *code == 0xf2) {
      opcode.prefix = *code == 0xf3 ? Opcode::kF3 : Opcode::kF2;
    } else if (!opcode.IsAnyOf({0x26, 0x2e, 0x36, 0x3e, 0x64, 0x65, 0x67, 0xf0})) {
      break;
    }
  }
  if ((*code & 0xf0) == 0x40) opcode.rex = *code++ & 0x0f;
  return code;
}

Opcode ReadOpcode(const uint8_t* code) {
  constexpr uint8_t kShortVex = 0xc5;
  constexpr uint8_t kLongVex = 0xc4;
  constexpr uint8_t kEvex = 0x62;
  Opcode opcode;
  code = ReadLegacyPrefixes(code, opcode);
  if (*code == kShortVex) {
    opcode.map = Opcode::k0F;
    opcode.prefix = code[1] & 3;
    opcode.vector_bytes = 16 << (code[1] >> 2 & 1);
    code += 2;
  } else if (*code == kLongVex || *code == kEvex) {
    opcode.map = code[1] & 3;
    opcode.rex = (~code[1] >> 5 & 3) | (code[2] >> 4 & Opcode::kWide);
    opcode.prefix = code[2] & 3;
    opcode.vector_bytes = 16 << (*code == kEvex ? code[3] >> 5 & 3 : code[2] >> 2 & 1);
    opcode.is_evex = *code == kEvex;
    if (opcode.is_evex) opcode.mask = code[3] & 7;
    code += *code == kEvex ? 4 : 3;
  } else if (*code == 0x0f) {
    opcode.map = Opcode::k0F;
    if (code[1] == 0x38) opcode.map = Opcode::k0F38;
    if (code[1] == 0x3a) opcode.map = Opcode::k0F3A;
    code += opcode.map == Opcode::k0F ? 1 : 2;
  }
  opcode.value = *code;
  opcode.rest = code + 1;
  return opcode;
}

size_t IntegerWidth(const Opcode& opcode) {
  if ((opcode.rex & Opcode::kWide) != 0) return 8;
  return opcode.prefix == Opcode::k66 ? 2 : 4;
}

size_t WidthInOneByteMap(const Opcode& opcode) {
  if (opcode.value == 0x63) return 4;  // movslq
  // Arithmetic, moves, string moves and shifts, whose even opcodes work on a byte.
  const bool is_integer = opcode.In(0x00, 0x3b) || opcode.In(0x80, 0x8b) || opcode.In(0xa4, 0xad) ||
                          opcode.In(0xc0, 0xc7) || opcode.In(0xd0, 0xd3) ||
                          opcode.IsAnyOf({0x69, 0x6b, 0xf7, 0xff});
  return is_integer && opcode.value % 2 == 1 ? IntegerWidth(opcode) : 1;
}

size_t WidthIn0FMap(const Opcode& opcode) {
  if (opcode.IsAnyOf({0xb7, 0xbf})) return 2;  // movzw, movsw
  // cmov, imul, cmpxchg, xadd
  if (opcode.In(0x40, 0x4f) || opcode.IsAnyOf({0xaf, 0xb1, 0xc1})) return IntegerWidth(opcode);
  if (opcode.IsAnyOf({0x12, 0x13, 0x16, 0x17, 0xd6})) return 8;  // Halves of a vector.
  if (opcode.IsAnyOf({0x6e, 0x7e})) {                            // movd, movq
    return opcode.prefix == Opcode::kF3 || (opcode.rex & Opcode::kWide) != 0 ? 8 : 4;
  }
  if (opcode.IsAnyOf({0x28, 0x29, 0x2b, 0x6f, 0x7f, 0xe7})) return opcode.vector_bytes;
  // Floating-point moves and arithmetic.
  if (!opcode.IsAnyOf({0x10, 0x11, 0x58, 0x59, 0x5c, 0x5e})) return 1;
  if (opcode.prefix == Opcode::kF3) return 4;
  return opcode.prefix == Opcode::kF2 ? 8 : opcode.vector_bytes;
}

// From the extended state that the kernel has saved, in the layout of the xsave instruction.
uint64_t MaskRegister(const ucontext_t& context, int number) {
  constexpr uint32_t kMagic = 0x46505853;  // FP_XSTATE_MAGIC1, which musl lacks.
  constexpr size_t kMagicOffset = 464;
  constexpr size_t kPartsInUseOffset = 512;
  constexpr int kLayoutLeaf = 0xd;
  constexpr int kMaskPart = 5;
  const uintptr_t state = AddressOf(context.uc_mcontext.fpregs);
  if (state == 0 || Load<uint32_t>(state + kMagicOffset) != kMagic ||
      (Load<uint64_t>(state + kPartsInUseOffset) >> kMaskPart & 1) == 0) {
    return 0;
  }
  std::array<uint32_t, 4> layout{};
  __cpuid_count(kLayoutLeaf, kMaskPart, layout[0], layout[1], layout[2], layout[3]);
  return Load<uint64_t>(state + layout[1] + number * sizeof(uint64_t));
}

// libc's memset and memcpy do short lengths with such a move.
size_t MaskedMoveWidth(const Opcode& opcode, const ucontext_t& context) {
  if (!opcode.IsAnyOf({0x6f, 0x7f})) return 1;
  const size_t element =
      (opcode.prefix == Opcode::kF2 ? 1 : 4) * ((opcode.rex & Opcode::kWide) != 0 ? 2 : 1);
  const uint64_t mask = MaskRegister(context, opcode.mask);
  const size_t elements = mask == 0 ? 1 : std::bit_width(mask) - std::countr_zero(mask);
  return std::min<size_t>(elements * element, opcode.vector_bytes);
}

size_t WidthOf(const Opcode& opcode, const ucontext_t& context) {
  if (opcode.map == Opcode::kOneByte) return WidthInOneByteMap(opcode);
  if (opcode.map != Opcode::k0F) return 1;
  return opcode.mask != 0 ? MaskedMoveWidth(opcode, context) : WidthIn0FMap(opcode);
}

struct Addressing {
  std::array<uintptr_t, 2> pointers{};
  uintptr_t address = 0;  // Zero when unknown. It leaves out segments and immediate operands.
};

Addressing AddressingOf(const Opcode& opcode, const gregset_t& registers) {
  const auto value_of = [&](int number, Opcode::Rex extension) {
    const int full = (number & 7) | ((opcode.rex & extension) != 0 ? 8 : 0);
    const bool is_none = extension == Opcode::kIndex && kRegisters[full] == REG_RSP;
    return is_none ? 0 : static_cast<uintptr_t>(registers[kRegisters[full]]);
  };
  if (opcode.map == Opcode::kOneByte && opcode.In(0xa4, 0xaf)) {  // String instructions.
    const bool has_source = !opcode.IsAnyOf({0xaa, 0xab, 0xae, 0xaf});
    return {{static_cast<uintptr_t>(registers[REG_RDI]),
             has_source ? static_cast<uintptr_t>(registers[REG_RSI]) : 0}};
  }
  enum Mode : uint8_t { kNoOffset, kShortOffset, kLongOffset, kRegister };
  const int mode = opcode.rest[0] >> 6;
  if (mode == kRegister) return {{value_of(opcode.rest[0], Opcode::kBase), 0}};
  const bool has_sib = (opcode.rest[0] & 7) == 4;
  const uint8_t selector = opcode.rest[has_sib ? 1 : 0];
  const bool has_base = mode != kNoOffset || (selector & 7) != 5;
  const uintptr_t base = has_base ? value_of(selector, Opcode::kBase) : 0;
  const uintptr_t index = has_sib ? value_of(selector >> 3, Opcode::kIndex) : 0;
  const uintptr_t offset_at = AddressOf(opcode.rest) + (has_sib ? 2 : 1);
  uintptr_t address = base + (index << (selector >> 6));
  if (mode == kShortOffset) {
    address += Load<int8_t>(offset_at) * intptr_t{opcode.is_evex ? opcode.vector_bytes : 1};
  }
  if (mode == kLongOffset || !has_base) address += Load<int32_t>(offset_at);
  if (!has_base && !has_sib) address += offset_at + sizeof(int32_t);
  return {{base, index}, address};
}

bool IsIndirectBranch(const Opcode& opcode) {
  const int operation = opcode.rest[0] >> 3 & 7;
  return opcode.map == Opcode::kOneByte && opcode.value == 0xff &&
         (operation == 2 || operation == 4);
}

}  // namespace

bool Fault::IsWrite() const { return (context->uc_mcontext.gregs[REG_ERR] & kFaultWasWrite) != 0; }

MemoryOperand Fault::DecodeOperand() const {
  constexpr size_t kLongestInstruction = 16;
  const gregset_t& registers = context->uc_mcontext.gregs;
  const auto pc = static_cast<uintptr_t>(registers[REG_RIP]);
  if (!IsReadable(pc, kLongestInstruction)) return {.pointers = {pc, 0}, .start = address()};
  const Opcode opcode = ReadOpcode(PointerTo<const uint8_t>(pc));
  const auto [pointers, first] = AddressingOf(opcode, registers);
  MemoryOperand operand{pointers, address(), WidthOf(opcode, *context)};
  // An access that begins in the page before faults at this one's first byte.
  if (IsAligned(address(), OsPageSize()) && address() - first < operand.width) {
    operand.start = first;
  }
  if (!has_address() && IsIndirectBranch(opcode) && first != 0 &&
      IsReadable(first, sizeof(uintptr_t))) {
    operand.pointers = {Load<uintptr_t>(first), 0};
  }
  return operand;
}

bool Fault::BeginStep() const {
  context->uc_mcontext.gregs[REG_EFL] |= kTrapFlag;
  return true;
}

void Fault::EndStep() const { context->uc_mcontext.gregs[REG_EFL] &= ~kTrapFlag; }

}  // namespace safealloc

#endif
