// Programs that stand in for the library, to show that the harness tells outcomes apart.
#include "tests/support/scenario.h"

SCENARIO(report) {
  Announce((void*)0x1230);
  fprintf(stderr, "safealloc: %s: of a block at %s\n", TextArgument(0), TextArgument(1));
  abort();
}

SCENARIO(hang) {
  PrintValue("state", "ready");
  pause();
}
