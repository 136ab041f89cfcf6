#include "runtime/checked_calls/access.h"

#include <array>
#include <optional>
#include <string_view>

#include "debug/options/options.h"
#include "debug/report/report.h"

namespace safealloc {
namespace {

// Longer than any padding between the members of a struct, and too long to occur by chance.
constexpr size_t kShortestUnwrittenRun = 8;

void ReportInCall(Error& error, CallSite site, Access access, const Range& range) {
  error.access = access;
  error.call.caller = site.caller;
  error.value = AddressOf(range.start);
  LibcCall& call = error.libc_call;
  std::ranges::copy(std::string_view(site.function), call.function.begin());
  call.size = range.size;
  call.argument = static_cast<uint8_t>(std::min(range.argument, int{UINT8_MAX}));
  call.precision = range.precision;
  Report(error);
}

[[gnu::cold, gnu::noinline]] void ReportUnwritten(CallSite site, const Range& run) {
  const BlockFacts block = BlockAround(heap, AddressOf(run.start));
  Error error = {.kind = ErrorKind::kUninitialisedUse,
                 .evidence = Evidence::kUnwrittenBytes,
                 .address = block.address,
                 .block = block};
  ReportInCall(error, site, Access::kRead, run);
}

[[gnu::cold, gnu::noinline]] bool IsBadStart(const void* start) {
  const std::optional<Error> error = JudgeAccess(heap, AddressOf(start), 1);
  return error.has_value() && error->kind != ErrorKind::kHeapOverflow;
}

}  // namespace

bool ReportAccess(CallSite site, Access access, const Range& range) {
  if (!ChecksCalls(options())) return false;
  std::optional<Error> error = JudgeAccess(heap, AddressOf(range.start), range.size);
  if (!error.has_value()) return false;
  error->evidence = Evidence::kCallAccess;
  ReportInCall(*error, site, access, range);
  return true;
}

void ReportOverlap(CallSite site, const void* to, const void* from, size_t size) {
  if (!ChecksCalls(options())) return;
  Error error = {.kind = ErrorKind::kOverlap,
                 .evidence = Evidence::kCallOverlap,
                 .address = AddressOf(to),
                 .block = BlockAround(heap, AddressOf(to)),
                 .libc_call = {.source = AddressOf(from)}};
  ReportInCall(error, site, Access::kWrite, {1, to, size});
}

void CheckRange(CallSite site, Access access, const Range& range) {
  if (range.size > RoomAt(range.start)) ReportAccess(site, access, range);
}

void CheckSent(CallSite site, int argument, const void* start, size_t size) {
  if (size == 0) return;
  const size_t room = RoomAt(start);
  // The kernel refuses a range that starts on the closed page before a block, and nothing faults.
  const bool enters_heap =
      room == kNoBound && RoomAt(heap, AddressOf(start) + size - 1) != kNoBound;
  if ((size > room || enters_heap) && ReportAccess(site, Access::kRead, {argument, start, size})) {
    return;
  }
  if (room != kNoBound) CheckInitialised(site, argument, start, std::min(size, room));
}

void CheckInitialised(CallSite site, int argument, const void* start, size_t size) {
  const Fill& fill = heap.checks().allocation_fill;
  if (!options().check_uninitialised || fill.limit == 0) return;
  std::array<uint8_t, kShortestUnwrittenRun> pattern;
  pattern.fill(fill.byte);
  const auto* run =
      static_cast<const uint8_t*>(memmem(start, size, pattern.data(), pattern.size()));
  if (run == nullptr) return;
  const uint8_t* end = std::find_if(run, static_cast<const uint8_t*>(start) + size,
                                    [&](uint8_t byte) { return byte != fill.byte; });
  ReportUnwritten(site, {argument, run, static_cast<size_t>(end - run)});
}

bool CheckOffered(CallSite site, int argument, const void* start, size_t size) {
  return size == 0 || RoomAt(start) != 0 || !IsBadStart(start) ||
         !ReportAccess(site, Access::kWrite, {argument, start, size, Precision::kAtMost});
}

}  // namespace safealloc
