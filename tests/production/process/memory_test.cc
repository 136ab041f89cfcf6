// Memory comes back, and what was never touched costs nothing.
#include "tests/production/process/levels.h"

namespace safealloc::testing {
namespace {

std::string MiB(size_t count) { return std::to_string(count << 20); }

TEST_CASE("Freed memory goes back during light work") {
  CheckSucceedsAt({"basic"}, Subject("memory", {"light_work", MiB(1024)}));
  CheckSucceedsAt({"light"}, Subject("memory", {"light_work", MiB(256)}));
  CheckSucceedsAt({"comprehensive"},
                  Subject("memory", {"light_work", MiB(256)}).Options("quarantine=1M"));
}

TEST_CASE("Freed memory goes back at once on malloc_trim") {
  CheckSucceedsAt(kFastLevels, Subject("memory", {"trim", MiB(128)}));
  CheckSucceedsAt({"comprehensive"},
                  Subject("memory", {"trim", MiB(128)}).Options("quarantine=1M"));
}

TEST_CASE("The background thread gives back the memory of a quiet process, and of its child") {
  const char* name = GENERATE("no_work", "no_work_in_child");
  CheckSucceedsAt(
      kFastLevels,
      Subject("memory", {name, MiB(128)}).Options("background_thread release_delay=200"));
}

TEST_CASE("A long release_delay keeps freed memory") {
  CheckSucceedsAt({"basic"},
                  Subject("memory", {"kept_for_reuse", MiB(64)}).Options("release_delay=600000"));
}

TEST_CASE("A page that was freed while locked does not keep the rest resident") {
  CheckSucceedsAt(kFastLevels, Subject("memory", {"locked_page"}));
}

TEST_CASE("A large block that is used again and again stops faulting") {
  CheckSucceedsAt(kUnfencedLevels, Subject("memory", {"large_block_in_a_loop"}));
}

TEST_CASE("Huge pages do not refill what a trim gave back") {
  CheckSucceedsAt(kFastLevels, Subject("memory", {"one_page_in_32", GENERATE("4000", "4096")}));
}

TEST_CASE("Huge pages do not inflate sparse blocks") {
  CheckSucceedsAt(kFastLevels, Subject("memory", {"sparse_blocks"}));
}

TEST_CASE("A block that grows in small steps moves a linear number of bytes") {
  CheckSucceedsAt(kFastLevels, Subject("memory", {"grown_in_steps"}));
}

TEST_CASE("An untouched calloc adds almost no memory") {
  CheckSucceedsAt(kAllLevels, Subject("memory", {"untouched_calloc"}));
}

TEST_CASE("Sizes that shift from phase to phase do not make the heap creep") {
  CheckSucceedsAt(kFastLevels, Subject("memory", {"shifting_sizes"}));
}

TEST_CASE("Short threads leave nothing behind, even when they allocate in destructors") {
  CheckSucceedsAt({"basic"}, Subject("threads", {"short_lived", "50000"}));
  CheckSucceedsAt({"light"}, Subject("threads", {"short_lived", "5000"}));
  CheckSucceedsAt({"basic"}, Subject("threads", {"on_many_stacks"}));
  CheckSucceedsAt({"comprehensive", "fence"},
                  Subject("threads", {"short_lived", "2000"}).Options("quarantine=256K"));
}

TEST_CASE("The caches of sleeping threads stay within their budget, and are reclaimed") {
  CheckSucceedsAt(kFastLevels, Subject("threads", {"sleepers", MiB(32)}));
  CheckSucceedsAt({"basic"},
                  Subject("threads", {"sleepers", MiB(4)}).Options("thread_cache_total=4M"));
}

}  // namespace
}  // namespace safealloc::testing
