#include "debug/patterns.h"

#include <algorithm>
#include <cstring>

#include "debug/canary_block.h"
#include "debug/free_key.h"
#include "platform/align.h"

namespace safealloc {
namespace {

constexpr size_t kPartialFillBytes = kMiB;
constexpr Guard kBareCanary = {.size = sizeof(Canary), .has_canary = true};

size_t CanaryBytes(const Guard& guard) { return guard.has_canary ? sizeof(Canary) : 0; }

uint64_t Repeated(uint8_t byte) { return byte * uint64_t{0x0101010101010101}; }

// Guards are short, and two overlapping stores beat a call.
void SetBytes(uint8_t* bytes, size_t count, uint8_t byte) {
  if (count >= 8 && count <= 16) {
    StoreAt(AddressOf(bytes), Repeated(byte));
    StoreAt(AddressOf(bytes) + count - 8, Repeated(byte));
  } else if (count != 0) {
    std::memset(bytes, byte, count);
  }
}

bool HoldsCanary(const uint8_t* bytes, const Canary& canary) {
  return std::memcmp(bytes, canary.data(), sizeof(Canary)) == 0;
}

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

size_t FillExtent(const Fill& fill, size_t size) {
  return std::min(fill.limit, size <= fill.whole_up_to ? size : std::min(size, kPartialFillBytes));
}

void WriteGuards(uint8_t* block, size_t size, const Checks& checks) {
  const Guard& front = checks.front_guard;
  const Guard& rear = checks.rear_guard;
  SetBytes(block - front.size, front.size - CanaryBytes(front), front.byte);
  if (front.has_canary) StoreAt(AddressOf(block) - sizeof(Canary), kHeadCanary);
  if (rear.has_canary) StoreAt(AddressOf(block) + size, kTailCanary);
  SetBytes(block + size + CanaryBytes(rear), rear.size - CanaryBytes(rear), rear.byte);
}

bool AllBytesAre(const uint8_t* bytes, size_t count, uint8_t expected) {
  if (count < 8) return std::all_of(bytes, bytes + count, [=](uint8_t b) { return b == expected; });
  if (LoadAt<uint64_t>(AddressOf(bytes)) != Repeated(expected)) return false;
  if (count <= 16) return LoadAt<uint64_t>(AddressOf(bytes) + count - 8) == Repeated(expected);
  // Comparing the range with itself, shifted, gets the vector code that libc chose for this CPU.
  return std::memcmp(bytes, bytes + 8, count - 8) == 0;
}

bool GuardsIntact(const uint8_t* block, size_t size, const Checks& checks) {
  const Guard& front = checks.front_guard;
  const Guard& rear = checks.rear_guard;
  return AllBytesAre(block - front.size, front.size - CanaryBytes(front), front.byte) &&
         (!front.has_canary || HoldsCanary(block - sizeof(Canary), kHeadCanary)) &&
         (!rear.has_canary || HoldsCanary(block + size, kTailCanary)) &&
         AllBytesAre(block + size + CanaryBytes(rear), rear.size - CanaryBytes(rear), rear.byte);
}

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
  const bool freed =
      read.freed() || LoadAt<uint64_t>(AddressOf(header) + kCanaryHeaderSize + kKeyOffset) == key;
  if (freed || !read.seal_intact(slot_size)) {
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
