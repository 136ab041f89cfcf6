// All that a reader needs to know of a heap, published by the library as plain data. It lies in a
// page of the library's data that start-up writes, so every core has it, and is found by its magic
// and its own address, so no symbols are needed.
//
// The allocator's structs are free to change, since the descriptor says where their fields are. Add
// members only at the end: a reader sees zero in those that an older library lacks. The version
// goes up when a meaning changes, or a format that is not described here: the enums, the free key,
// the canary header, the fence layout, BlockRecord, StackRecord, MetadataList, ExemptBlocks and
// ReportedError.
#pragma once

#include <array>
#include <cstddef>
#include <cstdint>
#include <cstring>

#include "debug/blocks/checks.h"

namespace safealloc {

inline constexpr uint32_t kDescriptorVersion = 2;
inline constexpr size_t kDescriptorAlignment = 64;
inline constexpr std::array<char, 16> kDescriptorMagic = {
    "\x7f"
    "safealloc heap"};

// An unsigned integer or a pointer in a struct.
struct Field {
  uint32_t offset = 0;
  uint32_t size = 0;

  uint64_t In(const uint8_t* object) const {
    uint64_t value = 0;
    // Whole loads, since another thread may be storing the field.
    switch (size) {
      case 8:
        std::memcpy(&value, object + offset, 8);
        break;
      case 4:
        std::memcpy(&value, object + offset, 4);
        break;
      case 2:
        std::memcpy(&value, object + offset, 2);
        break;
      case 1:
        value = object[offset];
        break;
      default:
        break;
    }
    return value;
  }
};

// Members named `..._at` are addresses in the process.
struct HeapDescriptor {
  std::array<char, 16> magic{};
  uint32_t version = 0;
  uint32_t size = 0;
  uint64_t own_address = 0;  // Zero until the rest is filled in.
  std::array<char, 16> library_version{};

  uint32_t page_shift = 0;
  uint32_t class_count = 0;
  uint64_t os_page_size = 0;
  uint64_t heap_at = 0;  // The allocator's globals, which hold no pointer of the program's.
  uint64_t heap_size = 0;

  struct Patterns {
    uint64_t free_fill_limit, free_fill_whole_up_to;
    uint32_t front_guard_size, rear_guard_size, allocation_frames;
    uint8_t level, instrument_blocks, verify_freed_fill, free_fill_byte;
    uint8_t front_guard_byte, front_guard_has_canary, rear_guard_byte, rear_guard_has_canary;
    uint8_t fills_allocations, allocation_fill_byte;
    std::array<uint8_t, 2> reserved;
  } patterns{};

  // Span structs lie in a list of chunks, each a header and then an array.
  struct Chunks {
    uint64_t first_at;
    uint64_t header_size;
    Field next, used;
  } chunks{};

  struct Spans {
    uint64_t size;
    uint64_t free_bits_offset;  // One bit for each slot, set while the span itself lists it.
    Field first_page, pages, state, format, size_class, contents, records;
    Field slot_size, first_slot, slot_count, stamped_count, free_count;
    Field fenced, fenced_rear_guard;
  } spans{};

  struct Pages {
    uint64_t at, size;
    Field lock, peak_in_use_bytes;
  } pages{};

  // Both are arrays with an element for each size class.
  struct Classes {
    uint64_t at, size;
    Field secret, slot_size;
  } classes{};
  struct CentralLists {
    uint64_t at, size;
    Field lock, transfers, transfer_count;
  } central{};

  // A cache's slots of class 0 are slots[reclaimed, count). Further classes follow by the strides.
  // A `reclaimed` of four bytes is signed.
  struct Caches {
    uint64_t first_at, size;
    uint32_t bin_stride, reclaimed_stride;
    Field next, thread_id, slots, count, reclaimed;
  } caches{};

  // A ring of entries, whose capacity is a power of two.
  struct QuarantineRing {
    uint64_t at, size, entry_size;
    Field lock, entries, capacity, oldest, count, entry_slot;
  } quarantine{};

  uint64_t error_history_at = 0;
  uint64_t stack_base_at = 0;
  uint64_t stack_used_at = 0;
  uint64_t metadata_list_at = 0;

  // The options that were set, as SAFEALLOC_OPTIONS would spell them; cut short if need be.
  std::array<char, 512> options{};

  uint64_t exempt_blocks_at = 0;  // Of a pointer to ExemptBlocks.

  // For `safealloc control`; see inspect/view/control_mailbox.h.
  struct Control {
    uint64_t version;  // Zero in a library that takes no requests.
    uint64_t mailbox_at;
    uint64_t limits_at, limits_size;  // Zeros here close the fast paths.
    uint64_t reason_at;               // A byte of 1 here sets SlowPathReason::kControl.
  } control{};

  // From version 2 `central` describes the lists of each shard, and its own `at` and `lock` are
  // zero. The quarantine is an array of rings.
  struct Shards {
    uint64_t table_at, count;  // An array of pointers, some of them null.
    uint64_t lists_offset;
    Field lock, of_span;
    uint64_t quarantine_count;
  } shards{};
};

// Whether every field lies within its struct. A foreign descriptor must pass before it is used.
bool IsCoherent(const HeapDescriptor& descriptor);

// The part of the process's checks that decides what its blocks look like.
Checks ChecksOf(const HeapDescriptor& descriptor);

}  // namespace safealloc
