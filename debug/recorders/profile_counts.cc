#include "debug/recorders/profile_counts.h"

#include <algorithm>
#include <array>
#include <bit>

#include "platform/base/mix_bits.h"
#include "platform/memory/metadata_memory.h"

namespace safealloc {
namespace {

// A ticket is a row's index, below the number of the Reset that it followed.
constexpr int kRowBits = 18;
constexpr uint32_t kMaxRows = 1 << kRowBits;
constexpr int kBucketBits = 14;
constexpr int kSizeGroupBits = 3;
constexpr uint32_t kSizeGroupCount = 64 << kSizeGroupBits;

// Readers scale a row by its mean size, so the sizes in one row must be close: within an eighth.
uint32_t SizeGroup(size_t size) {
  const int shift = std::max(static_cast<int>(std::bit_width(size)) - 1 - kSizeGroupBits, 0);
  return static_cast<uint32_t>((shift << kSizeGroupBits) + (size >> shift));
}

// The library does without libm. For `x` up to 32.
double Exponential(double x) {
  constexpr int kHalvings = 10;
  const double small = x / (1 << kHalvings);
  double power = 1 + small * (1 + small / 2 * (1 + small / 3));
  for (int i = 0; i < kHalvings; ++i) power *= power;
  return power;
}

// The bytes that one sample stands for: its size, over the chance of its being taken.
uint64_t Weight(size_t size, size_t sample_bytes) {
  const double ratio = static_cast<double>(size) / static_cast<double>(sample_bytes);
  if (sample_bytes == 1 || ratio > 32) return size;
  if (ratio < 0.01) return sample_bytes + size / 2;
  return static_cast<uint64_t>(static_cast<double>(size) / (1 - 1 / Exponential(ratio)));
}

}  // namespace

// A row's first change after a peak saves what it held then, so a new peak costs one increment.
struct ProfileCounts::Row {
  ProfileRow now;
  SampleSum live_at_peak;
  uint64_t saved_peak_number;
  uint32_t size_group;
  uint32_t next;  // In the same bucket. Row 0 is not used.
};

struct ProfileCounts::Table {
  std::array<uint32_t, 1 << kBucketBits> buckets;
  std::array<Row, kMaxRows> rows;
};

bool ProfileCounts::Reset(size_t sample_bytes) {
  if (table_ == nullptr) table_ = static_cast<Table*>(MapMetadata(sizeof(Table)));
  if (table_ == nullptr) return false;
  if (row_count_ > 1) table_->buckets.fill(0);
  sample_bytes_ = sample_bytes;
  row_count_ = 1;
  generation_ += kMaxRows;
  estimates_ = {};
  return true;
}

uint32_t ProfileCounts::Add(StackId stack, size_t size) {
  const uint32_t index = FindRow(stack, SizeGroup(size));
  ProfileRow& row = RowToChange(index).now;
  for (SampleSum* sum : {&row.live, &row.total}) {
    ++sum->count;
    sum->bytes += size;
  }
  const uint64_t weight = Weight(size, sample_bytes_);
  estimates_.allocated += weight;
  estimates_.live += weight;
  if (estimates_.live > estimates_.peak) {
    estimates_.peak = estimates_.live;
    ++peak_number_;
  }
  return generation_ + index;
}

void ProfileCounts::Remove(uint32_t ticket, size_t size) {
  const uint32_t index = ticket - generation_;
  if (index >= row_count_) return;
  SampleSum& live = RowToChange(index).now.live;
  // Generations come round again, so a very old ticket can look valid.
  if (live.count == 0 || live.bytes < size) return;
  --live.count;
  live.bytes -= size;
  estimates_.live -= std::min(estimates_.live, Weight(size, sample_bytes_));
}

void ProfileCounts::ForEachRow(ProfileMoment moment,
                               absl::FunctionRef<void(const ProfileRow&)> visit) const {
  for (uint32_t index = 1; index < row_count_; ++index) {
    const Row& row = table_->rows[index];
    const bool saved = moment == ProfileMoment::kPeak && row.saved_peak_number == peak_number_;
    visit({row.now.stack, saved ? row.live_at_peak : row.now.live, row.now.total});
  }
}

uint32_t ProfileCounts::FindRow(StackId stack, uint32_t size_group) {
  const uint64_t key = static_cast<uint64_t>(stack) * kSizeGroupCount + size_group;
  uint32_t& first = table_->buckets[key * kGoldenRatio >> (64 - kBucketBits)];
  for (uint32_t index = first; index != 0; index = table_->rows[index].next) {
    const Row& row = table_->rows[index];
    if (row.now.stack == stack && row.size_group == size_group) return index;
  }
  // The last rows are kept for samples with no stack, so that the totals stay right.
  if (stack != StackId::kNone && row_count_ >= kMaxRows - kSizeGroupCount) {
    return FindRow(StackId::kNone, size_group);
  }
  table_->rows[row_count_] = {.now = {stack, {}, {}},
                              .live_at_peak = {},
                              .saved_peak_number = peak_number_,
                              .size_group = size_group,
                              .next = first};
  first = row_count_;
  return row_count_++;
}

ProfileCounts::Row& ProfileCounts::RowToChange(uint32_t index) {
  Row& row = table_->rows[index];
  if (row.saved_peak_number != peak_number_) {
    row.saved_peak_number = peak_number_;
    row.live_at_peak = row.now.live;
  }
  return row;
}

}  // namespace safealloc
