// Watchpoints.
#include "tests/checks/fence/faults.h"
#include "tests/support/matchers.h"

namespace safealloc::testing {
namespace {

TEST_CASE("A watchpoint shows the line that touches its bytes") {
  for (const char* area : {"heap", "global", "stack"}) {
    for (const char* thread : {"same", "other"}) {
      CHECK_THAT(Run("watches", {"write", area, thread}).Run(),
                 FaultsWith("watchpoint") && Says("a write") && ShowsLine());
    }
  }
  CHECK_THAT(Run("watches", {"read"}).Run(),
             FaultsWith("watchpoint") && Says("a read") && ShowsLine());
  CHECK_THAT(AtFence("watches", {"write", "heap", "same"}),
             FaultsWith("watchpoint") && ShowsLine() && Says("20 bytes inside a live 64-byte"));
  CHECK_THAT(Run("watches", {"wide_store"}).Run(), FaultsWith("watchpoint") && ShowsLine());
  for (const char* length : {"21", "64"}) {
    CHECK_THAT(Run("watches", {"fill", length}).Run(), FaultsWith("watchpoint") && ShowsLine());
  }
  CHECK_THAT(Run("watches", {"repeated", "5"}).Options("on_error=continue").Run(),
             ExitsWith(0) && Reports("watchpoint") && Says("5 times"));
}

TEST_CASE("The library and the error callback can use a watched page") {
  CHECK_THAT(Run("watches", {"beside_libc_flag"}).Run(), FaultsWith("watchpoint") && ShowsLine());
  CHECK_THAT(Run("watches", {"callback_on_watched_page"}).Run(),
             FaultsWith("watchpoint") && Prints("callback=watchpoint"));
}

TEST_CASE("A watchpoint lets everything else pass") {
  const char* level = GENERATE("basic", "light", "fence");
  const char* name = GENERATE("busy_neighbours", "store_across_pages", "refusals");
  CHECK_THAT(Run("watches", {name}).Level(level).Run(), SucceedsSilently());
}

}  // namespace
}  // namespace safealloc::testing
