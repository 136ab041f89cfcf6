// The 20 replaceable forms of new and delete.
#include <cstdint>
#include <initializer_list>
#include <new>

#include "tests/support/scenario.h"

namespace {

constexpr std::align_val_t kAlign{256};

struct Pair {
  void* (*allocate)(size_t size);
  void (*release)(void* block, size_t size);
  size_t alignment;
  bool throws;
};

// Each form of delete, with a new that it matches.
const Pair kPairs[] = {
    {[](size_t n) { return operator new(n); }, [](void* p, size_t) { operator delete(p); }, 16,
     true},
    {[](size_t n) { return operator new(n); }, [](void* p, size_t n) { operator delete(p, n); }, 16,
     true},
    {[](size_t n) { return operator new(n, std::nothrow); },
     [](void* p, size_t) { operator delete(p, std::nothrow); }, 16, false},
    {[](size_t n) { return operator new(n, kAlign); },
     [](void* p, size_t) { operator delete(p, kAlign); }, 256, true},
    {[](size_t n) { return operator new(n, kAlign); },
     [](void* p, size_t n) { operator delete(p, n, kAlign); }, 256, true},
    {[](size_t n) { return operator new(n, kAlign, std::nothrow); },
     [](void* p, size_t) { operator delete(p, kAlign, std::nothrow); }, 256, false},
    {[](size_t n) { return operator new[](n); }, [](void* p, size_t) { operator delete[](p); }, 16,
     true},
    {[](size_t n) { return operator new[](n); }, [](void* p, size_t n) { operator delete[](p, n); },
     16, true},
    {[](size_t n) { return operator new[](n, std::nothrow); },
     [](void* p, size_t) { operator delete[](p, std::nothrow); }, 16, false},
    {[](size_t n) { return operator new[](n, kAlign); },
     [](void* p, size_t) { operator delete[](p, kAlign); }, 256, true},
    {[](size_t n) { return operator new[](n, kAlign); },
     [](void* p, size_t n) { operator delete[](p, n, kAlign); }, 256, true},
    {[](size_t n) { return operator new[](n, kAlign, std::nothrow); },
     [](void* p, size_t) { operator delete[](p, kAlign, std::nothrow); }, 256, false},
};

void ExpectFailure(const Pair& pair) {
  try {
    EXPECT(pair.allocate(OpaqueSize(SIZE_MAX / 2)) == nullptr && !pair.throws);
  } catch (const std::bad_alloc&) {
    EXPECT(pair.throws);
  }
}

}  // namespace

SCENARIO(every_pair) {
  for (const Pair& pair : kPairs) {
    for (const size_t size : {0, 1, 100, 70000, 3000000}) {
      void* block = pair.allocate(size);
      EXPECT(block != nullptr && reinterpret_cast<uintptr_t>(block) % pair.alignment == 0);
      pair.release(memset(block, 0x5a, size), size);
    }
    pair.release(nullptr, 0);
  }
}

// Argument: an index into kPairs.
SCENARIO(double_delete) {
  const Pair& pair = kPairs[NumberArgument(0)];
  void* block = Announce(pair.allocate(40));
  pair.release(block, 40);
  pair.release(block, 40);
}

SCENARIO(failure_runs_the_handler) {
  static int calls;
  for (const Pair& pair : kPairs) {
    calls = 0;
    std::set_new_handler([] {
      if (++calls == 3) std::set_new_handler(nullptr);
    });
    ExpectFailure(pair);
    EXPECT(calls == 3);
  }
}

SCENARIO(handler_throws) {
  std::set_new_handler([] { throw std::bad_alloc(); });
  for (const Pair& pair : kPairs) ExpectFailure(pair);
}
