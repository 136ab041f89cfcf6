// A program that replaces only plain new and delete, with a header that no other form knows of.
#include <new>

#include "tests/support/scenario.h"

namespace {

constexpr size_t kHeader = 16;
int news = 0;
int deletes = 0;

}  // namespace

void* operator new(size_t size) {
  ++news;
  auto* header = static_cast<char*>(malloc(size + kHeader));
  return header + kHeader;
}

void operator delete(void* block) noexcept {
  ++deletes;
  free(static_cast<char*>(block) - kHeader);
}

SCENARIO(other_forms_forward) {
  news = deletes = 0;
  operator delete[](operator new[](10));
  operator delete(operator new(10), 10);
  operator delete[](operator new[](10), 10);
  operator delete(operator new(10, std::nothrow), std::nothrow);
  operator delete[](operator new[](10, std::nothrow), std::nothrow);
  EXPECT(news == 5 && deletes == 5);

  constexpr std::align_val_t kAlignment{64};
  operator delete[](operator new[](10, kAlignment), kAlignment);
  EXPECT(news == 5 && deletes == 5);
}
