#include "allocator/thread_cache/sampler.h"

#include <algorithm>
#include <bit>
#include <numbers>

#include "platform/base/align.h"
#include "platform/base/mix_bits.h"
#include "platform/threads/thread.h"

namespace safealloc {
namespace {

// The library does without libm. Good to six digits.
double NaturalLog(uint64_t value) {
  const auto exponent = static_cast<int>(std::bit_width(value)) - 1;
  const double mantissa = static_cast<double>(value) / static_cast<double>(uint64_t{1} << exponent);
  const double ratio = (mantissa - 1) / (mantissa + 1);
  double sum = 0;
  double power = ratio;
  for (int term = 1; term <= 11; term += 2, power *= ratio * ratio) sum += power / term;
  return exponent * std::numbers::ln2 + 2 * sum;
}

}  // namespace

Treatment Sampler::Count(size_t size, const SamplingRates& rates, uint32_t patience) {
  Treatment treatment;
  if (calls_left_ > 0) {
    --calls_left_;
  } else {
    treatment.check_clock = true;
    treatment.fence = CountForFence(rates.fence_allocations, patience);
  }

  const size_t rate = rates.profile_bytes.load(std::memory_order_relaxed);
  const auto draw_bytes = [&] {
    return static_cast<int64_t>(
        std::min<size_t>(DrawExponential(static_cast<double>(rate)), INT64_MAX));
  };
  if (rate != profile_rate_) bytes_left_ = draw_bytes();
  profile_rate_ = rate;
  if (rate == 0) {
    bytes_left_ = INT64_MAX;
  } else if (static_cast<int64_t>(size) <= bytes_left_ && rate != 1) {
    bytes_left_ -= static_cast<int64_t>(size);
  } else {
    treatment.profile = true;
    bytes_left_ = rate == 1 ? -1 : draw_bytes();
  }
  return treatment;
}

void Sampler::Expire() {
  fence_gap_ += std::max(calls_left_, 0);
  calls_left_ = 0;
}

uint64_t Sampler::NextRandom() {
  if (random_ == 0) random_ = ProcessSecret() ^ AddressOf(this);
  return MixBits(random_ += kGoldenRatio);
}

// Exponential gaps have no memory, so a short-lived thread is sampled like any other.
size_t Sampler::DrawExponential(double mean) {
  constexpr int kBits = 48;
  const uint64_t uniform = (NextRandom() >> (64 - kBits)) | 1;
  return static_cast<size_t>(std::max(0.0, kBits * std::numbers::ln2 - NaturalLog(uniform)) * mean);
}

bool Sampler::CountForFence(uint32_t rate, uint32_t patience) {
  if (rate == 0) {
    calls_left_ = static_cast<int32_t>(patience);
    return false;
  }
  // Rounding down takes a half from the mean, and the fenced allocation itself adds one.
  const auto draw_gap = [&] { return rate == 1 ? 0 : DrawExponential(rate - 0.5); };
  if (rate != fence_rate_) fence_gap_ = draw_gap();
  fence_rate_ = rate;
  const bool fenced = fence_gap_ == 0;
  fence_gap_ = fenced ? draw_gap() : fence_gap_ - 1;
  calls_left_ = static_cast<int32_t>(std::min<size_t>(fence_gap_, patience));
  fence_gap_ -= calls_left_;
  return fenced;
}

}  // namespace safealloc
