#include "debug/stacks/stack_store.h"

#include <algorithm>
#include <bit>

#include "debug/options/options.h"
#include "debug/output/log.h"
#include "platform/base/align.h"
#include "platform/memory/memory.h"
#include "platform/memory/metadata_memory.h"
#include "platform/unwind/unwind.h"
#include "platform/unwind/walk_count.h"

namespace safealloc {
namespace {

using Frames = absl::Span<const uintptr_t>;
using Bucket = std::atomic<StackId>;

// The mapping holds this header, the buckets, and then the records.
struct alignas(64) Table {
  size_t size;
  size_t bucket_count;

  Bucket& BucketOf(uint64_t hash) {
    return reinterpret_cast<Bucket*>(this + 1)[hash & (bucket_count - 1)];
  }
  size_t first_record() const { return sizeof(Table) + bucket_count * sizeof(Bucket); }
  StackRecord& Record(StackId id) {
    return *PointerTo<StackRecord>(AddressOf(this) + static_cast<size_t>(id) * kStackIdUnit);
  }
};

constexpr size_t kBytesPerBucket = 512;
// Each page of buckets costs a page fault, which a program that only samples would notice.
constexpr size_t kMostBucketsForSamples = 4096;
constexpr size_t kSmallestTable = 64 * kKiB;
// The last part of the store takes only single frames.
constexpr size_t kReserveDivisor = 16;
// A core file gets the store only up to the step that is being filled.
constexpr size_t kCoreStep = kMiB;

constinit StackStore store{};
constinit std::atomic<bool> said_full = false;
constinit size_t most_buckets = kMostBucketsForSamples;

Table* CurrentTable() { return PointerTo<Table>(store.base.load(std::memory_order_acquire)); }

// Settles for less than the budget where address space is short.
[[gnu::noinline]] Table* CreateTable() {
  for (size_t size = options().stack_memory; size >= kSmallestTable; size /= 2) {
    auto* table = static_cast<Table*>(MapMetadata(size));
    if (table == nullptr) continue;
    *table = {.size = size,
              .bucket_count = std::min(std::bit_floor(size / kBytesPerBucket), most_buckets)};
    const size_t in_core = AlignUp(table->first_record() + 1, kCoreStep);
    if (in_core < size) {
      IncludeInCoreFiles(PointerTo(AddressOf(table) + in_core), size - in_core, false);
    }
    uintptr_t none = 0;
    if (store.base.compare_exchange_strong(none, AddressOf(table))) {
      store.size = size;
    } else {
      UnmapMetadata(table);
    }
    break;
  }
  return CurrentTable();
}

uint64_t Hash(Frames frames) {
  constexpr uint64_t kMultiplier = 0x9e3779b97f4a7c15;
  uint64_t hash = 0;
  // The multiplications do not wait for each other.
  for (const uintptr_t frame : frames) hash = std::rotl(hash, 7) + frame * kMultiplier;
  hash = (hash ^ hash >> 32) * kMultiplier;
  return hash ^ hash >> 32;
}

uint16_t ShortHash(uint64_t hash) { return hash >> 48; }

Frames FramesOf(const StackRecord& record) {
  return {reinterpret_cast<const uintptr_t*>(&record + 1), record.frame_count};
}

// Searches a bucket's chain from `id` up to `end`.
[[gnu::always_inline]] inline StackId Search(Table& table, StackId id, StackId end, Frames frames,
                                             uint64_t hash) {
  while (id != end) {
    const StackRecord& record = table.Record(id);
    if (record.hash == ShortHash(hash) && FramesOf(record) == frames) return id;
    id = record.next;
  }
  return StackId::kNone;
}

StackId Reserve(const Table& table, size_t frame_count) {
  const size_t bytes = sizeof(StackRecord) + frame_count * sizeof(uintptr_t);
  const size_t limit = frame_count == 1 ? table.size : table.size - table.size / kReserveDivisor;
  size_t used = store.used.load();
  size_t start = 0;
  do {
    start = std::max(used, table.first_record());
    if (start + bytes > limit) return StackId::kNone;
  } while (!store.used.compare_exchange_weak(used, start + bytes));
  if (start / kCoreStep != (start + bytes) / kCoreStep) {
    IncludeInCoreFiles(PointerTo(AddressOf(&table)),
                       std::min(AlignUp(start + bytes + 1, kCoreStep), table.size), true);
  }
  return static_cast<StackId>(start / kStackIdUnit);
}

// `searched` is the bucket's head at the time that `frames` was not found in it.
[[gnu::noinline]] StackId Insert(Table& table, Frames frames, uint64_t hash, StackId searched) {
  const StackId id = Reserve(table, frames.size());
  if (id == StackId::kNone) return id;
  StackRecord& record = table.Record(id);
  record = {searched, ShortHash(hash), static_cast<uint16_t>(frames.size())};
  std::ranges::copy(frames, reinterpret_cast<uintptr_t*>(&record + 1));
  while (!table.BucketOf(hash).compare_exchange_weak(record.next, id)) {
    const StackId rival = Search(table, record.next, searched, frames, hash);
    if (rival != StackId::kNone) return rival;
    searched = record.next;
  }
  return id;
}

StackId FindOrInsert(Table& table, Frames frames) {
  const uint64_t hash = Hash(frames);
  const StackId head = table.BucketOf(hash).load(std::memory_order_acquire);
  const StackId known = Search(table, head, StackId::kNone, frames, hash);
  return known != StackId::kNone ? known : Insert(table, frames, hash, head);
}

[[gnu::noinline]] void SayFullOnce(const Table& table) {
  if (said_full.load() || said_full.exchange(true)) return;
  Log() << "safealloc: the " << table.size / kKiB
        << " KiB for stacks are used up, so new stacks keep one frame at most; raise "
           "stack_memory to keep more\n";
}

}  // namespace

void ExpectStacksOfEveryBlock() {
  most_buckets = SIZE_MAX;
  WalkCount::ExpectMany();
}

StackId CaptureStack(const void* caller, uint32_t max_frames) {
  const StackIdentifier store_frames = [](Frames frames) {
    return static_cast<uint32_t>(StoreStack(frames));
  };
  if (caller == nullptr) caller = __builtin_return_address(0);
  return static_cast<StackId>(
      IdentifyStack(caller, std::min(max_frames, kMaxStackFrames), store_frames));
}

StackId StoreStack(Frames frames) {
  if (frames.empty()) return StackId::kNone;
  frames = {frames.data(), std::min<size_t>(frames.size(), kMaxStackFrames)};
  Table* table = CurrentTable();
  if (table == nullptr) [[unlikely]] {
    table = CreateTable();
    if (table == nullptr) return StackId::kNone;
  }
  const StackId id = FindOrInsert(*table, frames);
  if (id != StackId::kNone) [[likely]] {
    return id;
  }
  SayFullOnce(*table);
  return FindOrInsert(*table, {frames.data(), 1});
}

Frames StackFrames(StackId id) {
  return id == StackId::kNone ? Frames() : FramesOf(CurrentTable()->Record(id));
}

const StackStore& GetStackStore() { return store; }

}  // namespace safealloc
