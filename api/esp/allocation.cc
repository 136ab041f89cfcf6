// ESP-IDF's allocation calls, and its failure callback.
#include <algorithm>
#include <atomic>
#include <bit>
#include <cerrno>
#include <cstdarg>
#include <utility>

#include "api/esp/adapter.h"
#include "debug/report/error_words.h"
#include "runtime/calls/entry.h"
#include "runtime/observers/failures.h"

namespace safealloc {
namespace {

// A call, as the failure callback is told of it.
struct CapsCall {
  uint32_t caps;
  const char* function;
};

constinit std::atomic<esp_alloc_failed_hook_t> failure_callback = nullptr;
SAFEALLOC_THREAD_LOCAL const CapsCall* current_call = nullptr;

void TellCallback(const Request& request) {
  const CapsCall plain = {MALLOC_CAP_DEFAULT, FunctionName(request.call.function).data()};
  const CapsCall& call = current_call != nullptr ? *current_call : plain;
  failure_callback.load()(request.size, call.caps, call.function);
}

void* Perform(const CapsCall& call, Request request, void* old_block = nullptr) {
  if (request.size == 0) {
    FreeSlowly(old_block, request.call, kUnsized);
    return nullptr;
  }
  const bool is_possible = HeapHas(call.caps) && std::has_single_bit(request.alignment);
  const bool cache_aligned = (call.caps & MALLOC_CAP_CACHE_ALIGNED) != 0;
  request.alignment = std::max(request.alignment, cache_aligned ? kCacheLineSize : kMinAlignment);
  const CapsCall* outer = std::exchange(current_call, &call);
  void* block = nullptr;
  if (is_possible) {
    block = old_block != nullptr ? ReallocateSlowly(old_block, request) : AllocateSlowly(request);
  } else {
    TellFailureListeners(request);
    errno = ENOMEM;
  }
  current_call = outer;
  return block;
}

size_t Product(size_t count, size_t size) {
  size_t bytes = 0;
  return __builtin_mul_overflow(count, size, &bytes) ? SIZE_MAX : bytes;
}

// The first of `count` sets that the heap has, or else the last.
uint32_t Preferred(size_t count, va_list sets) {
  uint32_t caps = MALLOC_CAP_INVALID;
  for (; count != 0 && !HeapHas(caps); --count) caps = va_arg(sets, uint32_t);
  return caps;
}

}  // namespace
}  // namespace safealloc

using namespace safealloc;  // NOLINT(google-build-using-namespace): C functions are global.

SAFEALLOC_ESP void* heap_caps_malloc(size_t size, uint32_t caps) {
  return Perform({caps, __func__}, {.size = size, .call = ThisCall(Function::kMalloc)});
}

SAFEALLOC_ESP void* heap_caps_calloc(size_t n, size_t size, uint32_t caps) {
  return Perform({caps, __func__},
                 {.size = Product(n, size), .zero = true, .call = ThisCall(Function::kCalloc)});
}

SAFEALLOC_ESP void* heap_caps_realloc(void* ptr, size_t size, uint32_t caps) {
  return Perform({caps, __func__}, {.size = size, .call = ThisCall(Function::kRealloc)}, ptr);
}

SAFEALLOC_ESP void* heap_caps_aligned_alloc(size_t alignment, size_t size, uint32_t caps) {
  return Perform({caps, __func__},
                 {.size = size, .alignment = alignment, .call = ThisCall(Function::kMemalign)});
}

SAFEALLOC_ESP void* heap_caps_aligned_calloc(size_t alignment, size_t n, size_t size,
                                             uint32_t caps) {
  return Perform({caps, __func__}, {.size = Product(n, size),
                                    .alignment = alignment,
                                    .zero = true,
                                    .call = ThisCall(Function::kMemalign)});
}

SAFEALLOC_ESP void heap_caps_free(void* ptr) { Free(ptr); }

SAFEALLOC_ESP void heap_caps_aligned_free(void* ptr) { Free(ptr); }

SAFEALLOC_ESP void* heap_caps_malloc_prefer(size_t size, size_t num, ...) {
  va_list sets;
  va_start(sets, num);
  const uint32_t caps = Preferred(num, sets);
  va_end(sets);
  return Perform({caps, __func__}, {.size = size, .call = ThisCall(Function::kMalloc)});
}

SAFEALLOC_ESP void* heap_caps_calloc_prefer(size_t n, size_t size, size_t num, ...) {
  va_list sets;
  va_start(sets, num);
  const uint32_t caps = Preferred(num, sets);
  va_end(sets);
  return Perform({caps, __func__},
                 {.size = Product(n, size), .zero = true, .call = ThisCall(Function::kCalloc)});
}

SAFEALLOC_ESP void* heap_caps_realloc_prefer(void* ptr, size_t size, size_t num, ...) {
  va_list sets;
  va_start(sets, num);
  const uint32_t caps = Preferred(num, sets);
  va_end(sets);
  return Perform({caps, __func__}, {.size = size, .call = ThisCall(Function::kRealloc)}, ptr);
}

SAFEALLOC_ESP void heap_caps_malloc_extmem_enable(size_t /*limit*/) {}

SAFEALLOC_ESP size_t heap_caps_get_allocated_size(void* ptr) { return MallocUsableSize(ptr); }

SAFEALLOC_ESP esp_err_t heap_caps_register_failed_alloc_callback(esp_alloc_failed_hook_t callback) {
  if (callback == nullptr) return ESP_ERR_INVALID_ARG;
  failure_callback = callback;
  AddFailureListener(TellCallback);
  return ESP_OK;
}
