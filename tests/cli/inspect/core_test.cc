// `safealloc inspect` on the cores of real crashes.
#include <string>
#include <vector>

#include "absl/strings/str_cat.h"
#include "inspect/view/descriptor.h"
#include "tests/cli/inspect/inspection.h"
#include "tests/support/matchers.h"

namespace safealloc::testing {
namespace {

// Exits with 1, and prints exactly one report: of `kind`, and about `address`.
auto Finds(const std::string& kind, const std::string& address) {
  return Catch::Predicate<Outcome>(
      [=](const Outcome& outcome) {
        const std::vector<Headline> reports = FindReports(outcome.out);
        return outcome.exit_code == 1 && reports.size() == 1 && reports[0].kind == kind &&
               reports[0].Names(address);
      },
      "finds one " + kind + " at " + address);
}

TEST_CASE("A core names the block of a double free, an interior free and an overflow") {
  const auto [writer, level] = GENERATE(table<Writer, std::string>(
      {{kKernel, "basic"}, {kKernel, "light"}, {kKernel, "comprehensive"}, {kGdb, "light"}}));
  const Core twice(writer, At(level), "double_free");
  CHECK_THAT(twice.Inspect(), Finds("double-free", twice["address"]) && Prints("level " + level) &&
                                  Prints("SIGABRT") && Prints("size class") && Prints("span kind"));
  const Core interior(writer, At(level), "interior_free");
  CHECK_THAT(interior.Inspect(),
             Finds("invalid-free", interior["address"]) && Prints(" at " + interior["block"]));
  if (level == "basic") return;  // It has no canaries.
  const Core overflow(writer, At(level), "off_by_one");
  CHECK_THAT(overflow.Inspect(),
             Finds("heap-overflow", overflow["address"]) && Prints("block[8] = 0x00") &&
                 Prints(" it is a live 8-byte block at " + overflow["before"]) &&
                 Prints(" it is a live 8-byte block at " + overflow["after"]));
}

TEST_CASE("A core shows a freed block that was written") {
  const std::string level = GENERATE("basic", "light", "comprehensive");
  const Core core(kKernel, At(level), "write_after_free");
  const Outcome run = core.Inspect();
  CHECK_THAT(run, Finds("use-after-free", core["address"]) && Prints("block[15] = 0x02"));
  if (level == "comprehensive") CHECK_THAT(run, Prints("in DropBlock") && Prints("in MakeBlock"));
}

TEST_CASE("A core shows what is wrong in the free lists") {
  const Core twice(GENERATE(kKernel, kGdb), At("basic"), "freed_in_two_threads");
  CHECK_THAT(twice.Inspect(), Finds("double-free", twice["address"]) &&
                                  Prints("in the cache of thread " + twice["first"]) &&
                                  Prints("in the cache of thread " + twice["second"]));
  const Core wild(kKernel, At("basic"), "bad_list_pointer");
  CHECK_THAT(wild.Inspect(),
             Finds("corrupt-heap", wild["address"]) && Prints("is 2 bytes inside a freed block"));
}

TEST_CASE("At the fence level a core explains the crash address") {
  const Core core(GENERATE(kKernel, kGdb), At("fence"), "write_after_free");
  CHECK_THAT(core.Inspect(),
             ExitsWith(1) && Prints("got SIGSEGV in Poke") && Prints("in DropBlock") &&
                 Prints("which is 15 bytes inside a freed 40-byte block at " + core["address"]));
  const Core padding(kKernel, At("fence") + " SAFEALLOC_OPTIONS=fence_method=mprotect",
                     "off_by_one");
  CHECK_THAT(padding.Inspect(), Finds("heap-overflow", padding["address"]) &&
                                    Prints("options: fence_method=mprotect"));
}

TEST_CASE("A crash outside every module is given the address of its instruction") {
  const Core core(kKernel, At("light"), "call_into_block");
  CHECK_THAT(core.Inspect(), Prints("got SIGSEGV in " + core["address"] + ", at the address " +
                                    core["address"] + ", which is the start of a live 64-byte"));
}

TEST_CASE("The page's size classes leave out quarantined blocks") {
  const TempDir directory;
  const Core core(kKernel, At("comprehensive"), "pointers");
  REQUIRE_THAT(core.Inspect({"--html", directory / "page.html"}), IsSound());
  const std::string page = ReadFile(directory / "page.html");
  size_t blocks = 0;
  for (size_t row = 0; (row = page.find("<tr><td>", row)) != std::string::npos;) {
    row = page.find("<td>", row + 8) + 4;
    blocks += std::stoul(page.substr(row, 20));
  }
  CHECK(blocks == 5);
}

TEST_CASE("Cores of a busy, healthy program have no finding") {
  const auto [writer, variables] = GENERATE(table<Writer, std::string>({
      {kKernel, At("basic")},
      {kKernel, At("light")},
      {kKernel, At("comprehensive")},
      {kKernel,
       At("fence") + (KernelWritesCores() ? "" : " SAFEALLOC_OPTIONS=fence_method=mprotect")},
      {kGdb, At("light")},
  }));
  CHECK_THAT(Core(writer, variables, "busy crash").Inspect({"--leaks"}), IsSound());
}

TEST_CASE("Memory that a core lacks is no finding") {
  CHECK_THAT(Core(kKernel, At("light"), "undumped_heap").Inspect({"--leaks"}),
             ExitsWith(2) && Prints("Cannot tell: the core is incomplete") && !Prints("leaked"));
  // The rest of the heap is saved, and checked.
  const Outcome fenced = Core(kGdb, "SAFEALLOC_OPTIONS=fence_sample=5", "busy crash").Inspect();
  CHECK_THAT(fenced, (IsSound() || (ExitsWith(2) && Says("gdb saves no fenced blocks"))) &&
                         !Says("allocator's own data") && Prints(" slots  "));

  const Core core(GENERATE(kKernel, kGdb), At("light"), "pointers");
  const std::string whole = ReadFile(core.path());
  for (const size_t percent : {99, 90, 50, 1}) {
    WriteFile(core.path(), std::string_view(whole).substr(0, whole.size() / 100 * percent));
    CHECK_THAT(core.Inspect({"--leaks"}), ExitsWith(2) && Says("the core is truncated"));
  }
}

TEST_CASE("--address, --leaks, --blocks and --json, at every level") {
  const std::string level = GENERATE("basic", "light", "comprehensive", "fence");
  const Core core(kKernel, At(level) + " SAFEALLOC_OPTIONS=fence_method=mprotect", "pointers");
  const Outcome text = core.Inspect({"--address", core["address"], "--address", core["holder"],
                                     "--address", core["freed"], "--address", "8", "--blocks"});
  CHECK_THAT(text, IsSound() && Prints(core["address"] + " is the start of a live") &&
                       Prints(", 16 bytes inside a live") && Prints(" at " + core["global"]) &&
                       Prints(core["freed"] + " is the start of a freed") &&
                       Prints("0x8 is not in any mapping") &&
                       Prints("\n" + core["holder"] + "          64 live"));

  const Outcome json =
      core.Inspect({"--json", "--leaks", "--blocks", "--address", core["address"]});
  CHECK_THAT(json, ExitsWith(1));
  CHECK(Query(json.out,
              "j['result'], j['level'], j['crash']['fault']['address'], j['leaks'][0]['address'],"
              "[(l['size'], l['direct']) for l in j['leaks']], j['addresses'][0]['block']['size'],"
              "sum(b['place'] == 'live' for s in j['spans'] for b in s['blocks']),"
              "j['statistics']['allocated']['blocks']") ==
        absl::StrCat("findings ", level, " 0x8 ", core["leaked"],
                     " [(320, True), (160, False)] 96 5 5"));
}

// Its libc keeps some blocks only in data that has become read-only.
TEST_CASE("A stripped, static program needs no symbols, and has no false leak") {
  const std::string program = "tests/cli/inspect/crashes_static_stripped";
  const Core core(GENERATE(kKernel, kGdb), At("light"), "off_by_one", program);
  CHECK_THAT(core.Inspect({"--leaks"}), Finds("heap-overflow", core["address"]));
  const Process server = Program({DataPath(program), "server"}).Start();
  server.AwaitOutput("served=0");
  CHECK_THAT(InspectProcess(server, {"--leaks"}).Run(), IsSound());
}

TEST_CASE("What cannot be inspected is refused, with its cause") {
  const TempDir directory;
  const auto inspect = [&](std::vector<std::string> arguments) {
    arguments.insert(arguments.begin(), "inspect");
    return Command(arguments).Directory(directory.path()).Run();
  };
  const std::string core = ReadFile(DataPath("tests/fuzz/seeds/core/v1_light.core"));
  std::string newer = core;
  newer[core.find(kDescriptorMagic.data()) + offsetof(HeapDescriptor, version)] = 99;
  for (const auto& [content, cause] :
       std::vector<std::pair<std::string, std::string>>{{"", "is empty"},
                                                        {"hello", "not ELF"},
                                                        {"\x28\xb5\x2f\xfd", "zstd -d"},
                                                        {core.substr(0, 30), "truncated"},
                                                        {core.substr(0, 100), "truncated"},
                                                        {newer, "newer format"}}) {
    WriteFile(directory / "file", content);
    CHECK_THAT(inspect({"file"}), ExitsWith(2) && Says(cause));
  }
  WriteFile(directory / "core", core);
  const Process foreign = Shell("echo ready; sleep 60").Start();
  foreign.AwaitOutput("ready");
  for (const auto& [arguments, cause] :
       std::vector<std::pair<std::vector<std::string>, std::string>>{
           {{}, "needs a core file"},
           {{"absent"}, "No such file"},
           {{"."}, "directory"},
           {{"/dev/zero"}, "not a regular file"},
           {{CommandPath()}, "it is a program"},
           {{"core", "--address", "0xZZ"}, "hexadecimal"},
           {{"--pid", "2147483647"}, "no such process"},
           {{"--pid", std::to_string(foreign.pid())}, "did not use the library"},
           {{"core", "--dump", "/dev/full"}, "No space"},
           {{"core", "--html", "core"}, "would overwrite"}}) {
    CHECK_THAT(inspect(arguments), ExitsWith(2) && Says(cause));
  }
  CHECK(ReadFile(directory / "core") == core);
}

}  // namespace
}  // namespace safealloc::testing
