#include "platform/unwind/call_frame_program.h"

#include <array>
#include <utility>

#include "platform/unwind/dwarf_reader.h"
#include "platform/unwind/registers.h"

namespace safealloc {
namespace {

enum Instruction : uint8_t {
  kNop = 0x00,
  kAdvanceLoc1 = 0x02,
  kAdvanceLoc2 = 0x03,
  kAdvanceLoc4 = 0x04,
  kOffsetExtended = 0x05,
  kRestoreExtended = 0x06,
  kUndefined = 0x07,
  kSameValue = 0x08,
  kRegister = 0x09,
  kRememberState = 0x0a,
  kRestoreState = 0x0b,
  kDefCfa = 0x0c,
  kDefCfaRegister = 0x0d,
  kDefCfaOffset = 0x0e,
  kDefCfaExpression = 0x0f,
  kExpression = 0x10,
  kOffsetExtendedSf = 0x11,
  kDefCfaSf = 0x12,
  kDefCfaOffsetSf = 0x13,
  kValOffset = 0x14,
  kValOffsetSf = 0x15,
  kValExpression = 0x16,
  kNegateRaState = 0x2d,
  kArgsSize = 0x2e,
  // These three carry an operand in their low six bits.
  kAdvanceLoc = 0x40,
  kOffset = 0x80,
  kRestore = 0xc0,
};
constexpr uint8_t kOperandMask = 0x3f;

constexpr uint8_t kOpDeref = 0x06;
constexpr uint8_t kOpFramePointerPlus = 0x70 + kDwarfFramePointer;

constexpr int64_t kWord = sizeof(uintptr_t);

// Where the caller's value of a register is.
struct Location {
  enum Kind : uint8_t { kUnchanged, kAtCfaOffset, kUnknown };
  Kind kind = kUnchanged;
  int32_t offset = 0;
};

// The CFA is the caller's stack pointer.
struct Row {
  FrameKind cfa_kind = FrameKind::kOutermost;
  int64_t cfa_offset = 0;
  Location return_address{};
  Location followed_register{};
};

class Interpreter {
 public:
  // Beside the return address it follows one register, which it knows by its DWARF number.
  Interpreter(const FrameDescription& description, uintptr_t address, uint64_t followed)
      : description_(description),
        address_(address),
        followed_(followed),
        location_(description.function_start) {}

  // False on an instruction that it does not know.
  bool Run() {
    if (!RunUntilAddress(description_.common_instructions)) return false;
    initial_ = row_;
    return RunUntilAddress(description_.instructions);
  }
  const Row& row() const { return row_; }

 private:
  bool RunUntilAddress(absl::Span<const uint8_t> instructions) {
    DwarfReader reader(instructions.data());
    while (reader.position() < instructions.end() && location_ <= address_) {
      const auto byte = reader.Read<uint8_t>();
      const uint8_t operand = byte & kOperandMask;
      const uint8_t instruction = byte == operand ? byte : byte - operand;
      if (!Advance(instruction, operand, reader) && !DefineCfa(instruction, reader) &&
          !DefineRegister(instruction, operand, reader) && !ChangeState(instruction, reader)) {
        return false;
      }
    }
    return true;
  }

  // Each of the next four runs the instructions of its group, and returns false for any other.
  bool Advance(uint8_t instruction, uint8_t operand, DwarfReader& reader) {
    uint64_t distance = operand;
    if (instruction == kAdvanceLoc1) {
      distance = reader.Read<uint8_t>();
    } else if (instruction == kAdvanceLoc2) {
      distance = reader.Read<uint16_t>();
    } else if (instruction == kAdvanceLoc4) {
      distance = reader.Read<uint32_t>();
    } else if (instruction != kAdvanceLoc) {
      return false;
    }
    location_ += distance * description_.code_alignment;
    return true;
  }

  bool DefineCfa(uint8_t instruction, DwarfReader& reader) {
    switch (instruction) {
      case kDefCfa:
        SetCfaRegister(reader.ReadUnsigned());
        [[fallthrough]];
      case kDefCfaOffset:
        row_.cfa_offset = static_cast<int64_t>(reader.ReadUnsigned());
        return true;
      case kDefCfaSf:
        SetCfaRegister(reader.ReadUnsigned());
        [[fallthrough]];
      case kDefCfaOffsetSf:
        row_.cfa_offset = reader.ReadSigned() * description_.data_alignment;
        return true;
      case kDefCfaRegister:
        SetCfaRegister(reader.ReadUnsigned());
        return true;
      case kDefCfaExpression:
        SetCfaExpression(reader);
        return true;
      default:
        return false;
    }
  }

  bool DefineRegister(uint8_t instruction, uint8_t operand, DwarfReader& reader) {
    const auto read_register = [&] {
      return instruction > kOperandMask ? operand : reader.ReadUnsigned();
    };
    switch (instruction) {
      case kOffset:
      case kOffsetExtended:
      case kOffsetExtendedSf: {
        Location& location = LocationOf(row_, read_register());
        const int64_t factor = instruction == kOffsetExtendedSf
                                   ? reader.ReadSigned()
                                   : static_cast<int64_t>(reader.ReadUnsigned());
        location = {Location::kAtCfaOffset,
                    static_cast<int32_t>(factor * description_.data_alignment)};
        return true;
      }
      case kRestore:
      case kRestoreExtended: {
        const uint64_t number = read_register();
        LocationOf(row_, number) = LocationOf(initial_, number);
        return true;
      }
      case kSameValue:
        LocationOf(row_, read_register()) = {Location::kUnchanged};
        return true;
      case kUndefined:
        LocationOf(row_, read_register()) = {Location::kUnknown};
        return true;
      case kRegister:
      case kValOffset:
      case kValOffsetSf:
        LocationOf(row_, read_register()) = {Location::kUnknown};
        reader.ReadUnsigned();
        return true;
      case kExpression:
      case kValExpression:
        LocationOf(row_, read_register()) = {Location::kUnknown};
        reader.Skip(reader.ReadUnsigned());
        return true;
      default:
        return false;
    }
  }

  bool ChangeState(uint8_t instruction, DwarfReader& reader) {
    if (instruction == kRememberState && remembered_count_ < remembered_.size()) {
      remembered_[remembered_count_++] = row_;
    } else if (instruction == kRestoreState && remembered_count_ > 0) {
      row_ = remembered_[--remembered_count_];
    } else if (instruction == kArgsSize) {
      reader.ReadUnsigned();
    } else {
      // Signed or not, a return address is stripped of its upper bits when it is read.
      return instruction == kNop || instruction == kNegateRaState;
    }
    return true;
  }

  void SetCfaRegister(uint64_t number) {
    row_.cfa_kind = FrameKind::kOutermost;
    if (number == kDwarfStackPointer) row_.cfa_kind = FrameKind::kFromStackPointer;
    if (number == kDwarfFramePointer) row_.cfa_kind = FrameKind::kFromFramePointer;
  }

  // Knows the one expression that compilers write for functions that make calls.
  void SetCfaExpression(DwarfReader& reader) {
    const uint64_t size = reader.ReadUnsigned();
    DwarfReader expression = reader;
    reader.Skip(size);
    row_.cfa_kind = FrameKind::kOutermost;
    if (expression.Read<uint8_t>() != kOpFramePointerPlus) return;
    row_.cfa_offset = expression.ReadSigned();
    if (expression.Read<uint8_t>() == kOpDeref && expression.position() == reader.position()) {
      row_.cfa_kind = FrameKind::kRealigned;
    }
  }

  Location& LocationOf(Row& row, uint64_t number) {
    if (number == description_.return_address_register) return row.return_address;
    return number == followed_ ? row.followed_register : other_register_;
  }

  const FrameDescription& description_;
  const uintptr_t address_;
  const uint64_t followed_;
  uintptr_t location_;
  Row row_;
  Row initial_;
  std::array<Row, 4> remembered_;
  size_t remembered_count_ = 0;
  Location other_register_;
};

FrameRule RuleOf(const Row& row) {
  if (row.return_address.kind == Location::kUnknown || !std::in_range<int32_t>(row.cfa_offset)) {
    return {};
  }
  const FrameLayout cfa_only{.offset = static_cast<int32_t>(row.cfa_offset)};
  if (row.return_address.kind == Location::kUnchanged) {
    if (row.cfa_kind != FrameKind::kFromStackPointer) return {};
    return {FrameKind::kLeaf, cfa_only};
  }
  if (row.cfa_kind == FrameKind::kRealigned) return {FrameKind::kRealigned, cfa_only};

  const int64_t return_address = row.return_address.offset;
  const int64_t caller_sp = -return_address / kWord;
  const int64_t saved_fp = row.followed_register.kind == Location::kAtCfaOffset
                               ? (row.followed_register.offset - return_address) / kWord
                               : 0;
  if (!std::in_range<int16_t>(caller_sp) || !std::in_range<int16_t>(saved_fp)) return {};
  return {row.cfa_kind,
          {.offset = static_cast<int32_t>(row.cfa_offset + return_address),
           .caller_sp = static_cast<int16_t>(caller_sp),
           .saved_fp = static_cast<int16_t>(saved_fp)}};
}

}  // namespace

FrameRule ComputeFrameRule(const FrameDescription& description, uintptr_t address) {
  Interpreter interpreter(description, address, kDwarfFramePointer);
  return interpreter.Run() ? RuleOf(interpreter.row()) : FrameRule{};
}

std::optional<int32_t> FindSavedRegister(const FrameDescription& description, uintptr_t address,
                                         uint64_t dwarf_number) {
  Interpreter interpreter(description, address, dwarf_number);
  if (!interpreter.Run()) return std::nullopt;
  const Location& location = interpreter.row().followed_register;
  return location.kind != Location::kUnknown ? std::optional(location.offset) : std::nullopt;
}

}  // namespace safealloc
