#include "debug/blocks/patterns.h"

#include <algorithm>

#include "debug/blocks/canary_block.h"
#include "debug/blocks/free_key.h"
#include "platform/base/align.h"

namespace safealloc {
namespace {

constexpr Guard kBareCanary = {.size = sizeof(Canary), .has_canary = true};

// `error`, listing the bytes that differ from `expected_at`; nothing when none does.
template <typename ExpectedAt>
std::optional<Error> WithChangedBytes(Error error, const uint8_t* bytes, size_t count,
                                      int64_t first_offset, ExpectedAt expected_at) {
  for (size_t i = 0; i < count; ++i) {
    const uint8_t expected = expected_at(i);
    if (bytes[i] != expected) {
      error.AddChangedByte({first_offset + static_cast<int64_t>(i), bytes[i], expected});
    }
  }
  if (error.changed_count == 0) return std::nullopt;
  return error;
}

Error DamageTo(const BlockFacts& block, ErrorKind kind, Evidence evidence) {
  return {.kind = kind, .evidence = evidence, .address = block.address, .block = block};
}

}  // namespace

std::optional<Error> FindFrontGuardDamage(const uint8_t* bytes, const Guard& guard,
                                          const BlockFacts& block) {
  const size_t canary_start = guard.size - CanaryBytes(guard);
  return WithChangedBytes(DamageTo(block, ErrorKind::kHeapUnderflow, Evidence::kFrontGuard), bytes,
                          guard.size, -int64_t{guard.size}, [&](size_t i) {
                            return i < canary_start ? guard.byte : kHeadCanary[i - canary_start];
                          });
}

std::optional<Error> FindRearGuardDamage(const uint8_t* bytes, const Guard& guard,
                                         const BlockFacts& block) {
  return WithChangedBytes(DamageTo(block, ErrorKind::kHeapOverflow, Evidence::kRearGuard), bytes,
                          guard.size, static_cast<int64_t>(block.size), [&](size_t i) {
                            return i < CanaryBytes(guard) ? kTailCanary[i] : guard.byte;
                          });
}

std::optional<Error> FindFillDamage(const uint8_t* bytes, const Fill& fill,
                                    const BlockFacts& block) {
  const size_t count = FillExtent(fill, block.size);
  if (AllBytesAre(bytes, count, fill.byte)) return std::nullopt;
  return WithChangedBytes(DamageTo(block, ErrorKind::kUseAfterFree, Evidence::kFreedFill), bytes,
                          count, 0, [&](size_t) { return fill.byte; });
}

std::optional<Error> FindPageFillDamage(const uint8_t* bytes, size_t count, uint8_t expected,
                                        uintptr_t address) {
  if (AllBytesAre(bytes, count, expected)) return std::nullopt;
  const auto intact = static_cast<size_t>(
      std::find_if(bytes, bytes + count, [=](uint8_t b) { return b != expected; }) - bytes);
  return WithChangedBytes({.kind = ErrorKind::kUseAfterFree,
                           .evidence = Evidence::kFreedFill,
                           .address = address + intact},
                          bytes + intact, count - intact, 0, [=](size_t) { return expected; });
}

Error KeyDamage(uintptr_t slot, uint64_t found, uint64_t expected, const BlockFacts& block) {
  const bool key_in_block = block.address == slot;
  Error error = DamageTo(block, ErrorKind::kUseAfterFree,
                         key_in_block ? Evidence::kFreedKey : Evidence::kFreedTag);
  error.value = found;
  const auto found_bytes = std::bit_cast<std::array<uint8_t, 8>>(found);
  const auto expected_bytes = std::bit_cast<std::array<uint8_t, 8>>(expected);
  return WithChangedBytes(error, found_bytes.data(), found_bytes.size(),
                          static_cast<int64_t>(slot + kKeyOffset - block.address),
                          [&](size_t i) { return expected_bytes[i]; })
      .value_or(error);
}

BlockFacts CanaryBlockFacts(const uint8_t* header, uintptr_t block, size_t slot_size,
                            uint64_t key) {
  const CanaryHeader read(LoadAt<uint64_t>(AddressOf(header)), key);
  // The key in the block still tells when a neighbour's overflow has taken a free slot's header.
  // Behind a sound header it is only the program's data.
  const bool is_sound = read.canary_intact() && read.seal_intact(slot_size);
  const bool freed =
      read.freed() ||
      (!is_sound && LoadAt<uint64_t>(AddressOf(header) + kCanaryHeaderSize + kKeyOffset) == key);
  // In the largest slots a changed byte can unscramble to a size that fits, but never to one that
  // would have been given such a slot.
  const bool suits_slot = slot_size <= 128 * kKiB || read.size() + kCanaryOverhead >= slot_size / 2;
  if (freed || !read.seal_intact(slot_size) || !suits_slot) {
    return {.address = block, .size = slot_size - kCanaryOverhead, .freed = freed};
  }
  return {.address = block, .size = read.size(), .size_is_exact = true, .family = read.family()};
}

std::optional<Error> FindCanaryDamage(const uint8_t* header, uintptr_t block, size_t slot_size,
                                      uint64_t key) {
  const BlockFacts facts = CanaryBlockFacts(header, block, slot_size, key);
  if (facts.freed) return std::nullopt;
  const uint8_t* bytes = header + kCanaryHeaderSize;
  if (auto error = FindFrontGuardDamage(bytes - sizeof(Canary), kBareCanary, facts)) return error;
  if (!facts.size_is_exact)
    return DamageTo(facts, ErrorKind::kHeapUnderflow, Evidence::kFrontGuard);
  return FindRearGuardDamage(bytes + facts.size, kBareCanary, facts);
}

}  // namespace safealloc
