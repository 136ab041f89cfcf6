// Suppression files.
#include <string>

#include "tests/checks/leaks/leak_runs.h"
#include "tests/support/matchers.h"

namespace safealloc::testing {
namespace {

Outcome RunSuppressing(const std::string& scenario, const std::string& file) {
  const TempDir folder;
  WriteFile(folder / "known.supp", file);
  return AtExit({scenario}, "suppressions=known.supp").Directory(folder.path()).Run();
}

std::string Utf16(const std::string& ascii, bool big_endian) {
  std::string wide;
  for (const char letter : ascii)
    wide += big_endian ? std::string{0, letter} : std::string{letter, 0};
  return wide;
}

TEST_CASE("A suppression matches a function, a file or a module") {
  const std::string matching =
      GENERATE("Announced", "^LoseAnnouncedBlock$", "Lose*Block", "leak_support.h", "/at_exit$");
  CHECK_THAT(RunSuppressing("one_block", "leak:" + matching), SucceedsSilently());
}

TEST_CASE("Other suppressions leave the leak") {
  CHECK_THAT(RunSuppressing("one_block", "leak:^Announced\nleak:Announced$\nleak:Block*Lose\n"),
             Reports("leak") && ExitsWith(kLeakStatus));
}

TEST_CASE("What a suppressed block points to is no leak") {
  CHECK_THAT(RunSuppressing("owner_and_block", "leak:LoseOwnerOf\n"), Reports("leak"));
}

TEST_CASE("Suppressions are read as people save them") {
  const std::string text = "# known\r\n\r\n \tLeak : LoseAnnounced  # for now\r\n";
  const std::string file =
      GENERATE_COPY(as<std::string>{}, text, "\xef\xbb\xbfleak:LoseAnnounced\xc2\xa0\r",
                    "\xff\xfe" + Utf16(text, false), "\xfe\xff" + Utf16(text, true),
                    Utf16(text, false), "# caf\xe9\nleak:LoseAnnounced");
  CHECK_THAT(RunSuppressing("one_block", file), SucceedsSilently());
}

TEST_CASE("A bad suppression or a missing file is named") {
  CHECK_THAT(RunSuppressing("one_block", "race:x\r\nleak:\r\nleak:caf\xe9\r\nleak:Announced\r\n"),
             ExitsWith(0) && Says("known.supp:1: ignoring a line that is not of the form") &&
                 Says("known.supp:2: ignoring a line that has no pattern") &&
                 Says("known.supp:3: ignoring a line that is neither UTF-8 nor UTF-16"));
  CHECK_THAT(AtExit({"one_block"}, "suppressions=absent.supp").Run(),
             Reports("leak") && Says("absent.supp: No such file or directory"));
  CHECK_THAT(AtExit({"one_block"}, "suppressions=/dev/zero").Run(),
             Reports("leak") && Says("larger than 16 MiB"));
}

}  // namespace
}  // namespace safealloc::testing
