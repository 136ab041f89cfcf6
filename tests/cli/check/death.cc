// A GoogleTest suite that passes, although the child of its death test frees a block twice.
#include <gtest/gtest.h>

#include <cstdlib>

namespace {

[[gnu::noinline]] void FailUntidily() {
  void* volatile block = malloc(24);
  free(block);
  free(block);  // NOLINT(clang-analyzer-unix.Malloc)
  abort();
}

// NOLINTNEXTLINE: the macros' own code.
TEST(ShutdownDeathTest, Aborts) { EXPECT_DEATH(FailUntidily(), ""); }

}  // namespace
