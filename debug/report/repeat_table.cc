#include "debug/report/repeat_table.h"

#include <algorithm>
#include <bit>
#include <string_view>

namespace safealloc {
namespace {

uint64_t Signature(const Error& error, Stack stack) {
  uint64_t hash = 0;
  const auto mix = [&hash](auto value) {
    hash = std::rotl((hash + 1 + static_cast<uint64_t>(value)) * 0x9e3779b97f4a7c15, 29);
  };
  const BlockFacts& block = error.block;
  mix(error.kind);
  mix(error.evidence);
  for (const char letter : std::string_view(error.libc_call.function.data())) mix(letter);
  mix(error.libc_call.argument);
  mix(block.allocation_stack);
  mix(block.free_stack);
  // A write after free comes to light in whichever call evicts the block, which says nothing.
  const bool found_by_chance =
      error.evidence == Evidence::kFreedFill && block.free_stack != StackId::kNone;
  if (!found_by_chance) {
    for (const uintptr_t frame : stack) mix(frame);
  }
  // A sweep of the heap finds unrelated errors from one place.
  if (error.call.function == Function::kNone && stack.empty() &&
      block.allocation_stack == StackId::kNone) {
    mix(error.address);
  }
  return hash;
}

}  // namespace

const Repeat* RepeatTable::Count(const Error& error, Stack stack, uint32_t new_number) {
  const uint64_t signature = Signature(error, stack);
  for (size_t i = 0; i < size_; ++i) {
    if (signatures_[i] != signature) continue;
    ++errors_[i].occurrences;
    return &errors_[i];
  }
  if (size_ < kCapacity) {
    signatures_[size_] = signature;
    errors_[size_++] = {new_number, error.kind, error.address, error.block.size, 1};
  }
  return nullptr;
}

bool RepeatTable::Has(const Error& error, Stack stack) const {
  const auto* end = signatures_.begin() + size_;
  return std::find(signatures_.begin(), end, Signature(error, stack)) != end;
}

}  // namespace safealloc
