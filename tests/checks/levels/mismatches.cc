// Allocates by one family of functions and releases by another.
#include <new>
#include <string_view>

#include "tests/support/scenario.h"

namespace {

void* Allocate(std::string_view family, size_t size) {
  if (family == "new") return operator new(size);
  if (family == "new[]") return operator new[](size);
  return malloc(size);
}

void Release(std::string_view family, void* block) {
  if (family == "new") {
    operator delete(block);
  } else if (family == "new[]") {
    operator delete[](block);
  } else {
    free(block);
  }
}

}  // namespace

// Arguments: SIZE, the family that allocates, and the family that releases.
SCENARIO(families) {
  Release(TextArgument(2), Announce(Allocate(TextArgument(1), NumberArgument(0))));
}

// Arguments: SIZE, and the size given to delete.
SCENARIO(sized_delete) {
  const size_t claimed = NumberArgument(1);
  operator delete(Announce(operator new(NumberArgument(0))), claimed);
  // A heap that believed the size would now hand out the old block as one of that size.
  void* first = memset(operator new(claimed), 1, claimed);
  void* second = memset(operator new(claimed), 2, claimed);
  operator delete(first, claimed);
  operator delete(second, claimed);
}
