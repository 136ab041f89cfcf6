// A program that was written for LeakSanitizer, and that has C++ names in its stacks.
#include <cstdlib>

#include "tests/support/scenario.h"

// NOLINTBEGIN(bugprone-reserved-identifier,readability-identifier-naming,clang-analyzer-*)
extern "C" {
[[gnu::weak]] void __lsan_ignore_object(const void* address);
[[gnu::weak]] void __lsan_disable();
[[gnu::weak]] void __lsan_enable();
[[gnu::weak]] void __lsan_do_leak_check();
[[gnu::weak]] int __lsan_do_recoverable_leak_check();
[[gnu::weak]] void __lsan_init();
[[gnu::weak]] void __asan_init();

const char* __lsan_default_suppressions() { return "leak:LoseKnownBlock\n"; }
const char* __lsan_default_options() { return getenv("DEFAULT_OPTIONS"); }
int __lsan_is_turned_off() { return getenv("TURNED_OFF") != nullptr ? 1 : 0; }
}

namespace shop {

struct Cart {
  [[gnu::noinline]] explicit Cart(size_t size) { Opaque(new char[size]); }
};

}  // namespace shop

namespace {

[[gnu::noinline]] void LoseKnownBlock() { Opaque(malloc(72)); }
[[gnu::noinline]] void IgnoreBlock() { __lsan_ignore_object(Opaque(malloc(24))); }

[[gnu::noinline]] void WipeStack() {
  char frames[16 * 1024];  // NOLINT(*-avoid-c-arrays)
  Opaque(memset(frames, 0, sizeof frames));
}

void LoseCart(size_t size) {
  const shop::Cart cart(OpaqueSize(size));
  WipeStack();
}

}  // namespace

SCENARIO(leak) { LoseCart(48); }

SCENARIO(exempts) {
  LoseKnownBlock();
  IgnoreBlock();
  __lsan_disable();
  __lsan_disable();
  __lsan_enable();
  LoseCart(16);
  __lsan_enable();
  PrintNumber("before", __lsan_do_recoverable_leak_check());
  LoseCart(48);
  PrintNumber("after", __lsan_do_recoverable_leak_check());
}

SCENARIO(checks_early) {
  if (scenario_argument_count > 0) LoseCart(48);
  __lsan_do_leak_check();
  LoseCart(16);
  PrintValue("went_on", "yes");
}

SCENARIO(probes) {
  PrintNumber("has_calls", __lsan_ignore_object != nullptr && __lsan_enable != nullptr ? 1 : 0);
  PrintNumber("has_sanitizer", __lsan_init != nullptr || __asan_init != nullptr ? 1 : 0);
}
// NOLINTEND(bugprone-reserved-identifier,readability-identifier-naming,clang-analyzer-*)
