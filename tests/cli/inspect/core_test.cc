// `safealloc inspect` on real cores and running processes, and on damaged files.
#include <elf.h>
#include <sys/resource.h>
#include <sys/wait.h>

#include <random>
#include <string>
#include <vector>

#include "absl/strings/str_cat.h"
#include "absl/strings/str_join.h"
#include "tests/fuzz/core_check.h"
#include "tests/support/matchers.h"

namespace safealloc::testing {
namespace {

constexpr const char* kCrashes = "tests/cli/inspect/crashes";

bool KernelWritesCores() {
  rlimit limit{};
  getrlimit(RLIMIT_CORE, &limit);
  return limit.rlim_max == RLIM_INFINITY &&
         ReadFile("/proc/sys/kernel/core_pattern").find_first_of("|/@") == std::string::npos;
}

enum Writer { kKernel, kGdb };

// The core of a scenario that crashes. gdb stands in where the kernel may not write one.
class Core {
 public:
  Core(Writer writer, const std::string& variables, const std::string& scenario,
       const std::string& program = kCrashes) {
    const std::string wrapper = absl::StrCat(
        "env ", program == kCrashes ? "LD_PRELOAD=" + LibraryPath() : "", " ", variables);
    const std::string words = absl::StrCat(DataPath(program), " ", scenario);
    const std::string script =
        writer == kKernel && KernelWritesCores()
            ? absl::StrCat("ulimit -c unlimited; exec ", wrapper, " ", words)
            : absl::StrCat("gdb -nx -batch -readnever -ex 'set exec-wrapper ", wrapper,
                           "' -ex run -ex 'gcore core' --args ", words);
    crash_ = Shell("ulimit -s 512; " + script).Directory(directory_.path()).Run();
    INFO(crash_);
    REQUIRE(directory_.List().size() == 1);
    path_ = directory_ / directory_.List().front();
  }

  std::string operator[](const char* name) const { return crash_.Value(name); }
  const std::string& path() const { return path_; }
  Outcome Inspect(std::vector<std::string> arguments = {}) const {
    arguments.insert(arguments.begin(), {"inspect", path_});
    return Command(arguments).Run();
  }

 private:
  TempDir directory_;
  Outcome crash_;
  std::string path_;
};

std::string At(const std::string& level) { return "SAFEALLOC_LEVEL=" + level; }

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

auto IsSound() {
  return Catch::Predicate<Outcome>(
      [](const Outcome& outcome) {
        return outcome.exit_code == 0 && outcome.out.ends_with("\nThe heap is sound.\n");
      },
      "says that the heap is sound");
}

// The value of a Python expression about the JSON object `j`.
std::string Query(const std::string& json, const std::string& expression) {
  const Outcome python =
      Program({"python3", "-c",
               "import json, sys; j = json.load(sys.stdin); print(" + expression + ", end='')"})
          .Input(json)
          .Run();
  return python.out + python.err;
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

Program InspectProcess(const Process& process, std::vector<std::string> arguments = {}) {
  arguments.insert(arguments.begin(), {"inspect", "--pid", std::to_string(process.pid())});
  return Command(arguments);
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

TEST_CASE("A busy, healthy process has no finding, wherever its threads are stopped") {
  const std::string level = GENERATE("basic", "light", "comprehensive", "fence");
  const Process busy = Scenario(kCrashes, {"busy", "run"}).Level(level).Start();
  busy.AwaitOutput("steps=");
  for (int round = 0; round < 3; ++round) {
    CHECK_THAT(InspectProcess(busy, {"--leaks"}).Run(), IsSound());
  }
}

TEST_CASE("The search for pointers does not read memory that was never touched") {
  const auto check = [](const Outcome& run, const std::string& holder) {
    CHECK_THAT(run, IsSound() && Prints(" at " + holder + ", 536870904 bytes inside a live"));
    CHECK(run.peak_rss_bytes < 256 << 20);
  };
  const Process process = Scenario(kCrashes, {"sparse", "wait"}).Start();
  process.AwaitOutput("ready=");
  check(InspectProcess(process, {"--leaks", "--address", process.SoFar().Address()}).Run(),
        process.SoFar().Value("holder"));
  if (!KernelWritesCores()) return;  // gdb writes out every zero.
  const Core core(kKernel, At("basic"), "sparse crash");
  check(core.Inspect({"--leaks", "--address", core["address"]}), core["holder"]);
}

TEST_CASE("--pid and report --base find a slow leak in a running server") {
  const auto [options, growth] = GENERATE(table<std::string, std::string>({
      {"", "#0 (112-byte blocks)"},
      {"backtrace", "#1 ServeRequest"},
  }));
  const TempDir directory;
  const Process server = Scenario(kCrashes, {"server"}).Options(options).Start();
  server.AwaitOutput("served=0");
  CHECK_THAT(InspectProcess(server, {"--dump", directory / "before"}).Run(), IsSound());
  server.Signal(SIGUSR1);
  server.AwaitOutput("served=100");
  CHECK_THAT(InspectProcess(server, {"--dump", directory / "after"}).Run(), IsSound());
  CHECK_THAT(Command({"report", "--base", directory / "before", directory / "after"}).Run(),
             SucceedsSilently() && Prints("\n10.9 KiB in 100 blocks (100.0%)\n") &&
                 Prints(growth) && !Prints("FillCache"));
  CHECK_THAT(InspectProcess(server, {"--leaks"}).Run(), ExitsWith(1) && Prints("safealloc: leak:"));
}

TEST_CASE("A process resumes when the command is killed in the middle of the pause") {
  const Process server = Scenario(kCrashes, {"large_without_main_thread"}).Start();
  server.AwaitOutput("signals=0");
  const std::string status = "/proc/" + server.SoFar().Value("thread") + "/status";
  bool was_caught = false;
  for (int attempt = 0; attempt < 50 && !was_caught; ++attempt) {
    const Process command = InspectProcess(server).Start();
    while (!was_caught && command.SoFar().out.empty() && command.SoFar().err.empty()) {
      if (!Contains(ReadFile(status), "tracing stop")) continue;
      command.Signal(SIGSTOP);
      siginfo_t stop{};
      waitid(P_PID, command.pid(), &stop, WSTOPPED | WEXITED | WNOWAIT);
      was_caught = Contains(ReadFile(status), "tracing stop");
      if (!was_caught) break;
      server.Signal(SIGUSR1);
      CHECK_THAT(InspectProcess(server).Run(), ExitsWith(2) && Says("is already tracing it"));
    }
  }
  REQUIRE(was_caught);
  server.AwaitOutput("signals=1");
  CHECK_THAT(InspectProcess(server).Run(), IsSound());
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

std::vector<uint8_t> StoredCore(const std::string& name) {
  const std::string bytes = ReadFile(DataPath("tests/fuzz/seeds/core/" + name + ".core"));
  return {bytes.begin(), bytes.end()};
}

// They are cores of the scenario `everything`, less all the memory that the result does not need.
TEST_CASE("Cores of the first format are still read") {
  const auto [name, expected] = GENERATE(table<std::string, std::string>({
      {"v1_light",
       "double-free@00010/0 use-after-free@00030/0 heap-overflow@00010/0 leak@04010/0 leak@00050/0 "
       "[] 4"},
      {"v1_comprehensive",
       "double-free@02590/7 heap-overflow@025c0/6 leak@bcc20/6 leak@02620/6 [] 3"},
  }));
  CHECK(Query(InspectBytes(StoredCore(name)).json,
              "*(e['kind'] + '@' + e['address'][-5:] + '/' + str(len(e['allocation_stack']))"
              " for e in j['reported'] + j['findings'] + j['leaks']), j['gaps'],"
              "j['statistics']['allocated']['blocks']") == expected);
}

TEST_CASE("A core reads the same when its segments are not aligned in the file, as gdb allows") {
  const std::vector<uint8_t> core = StoredCore("v1_comprehensive");
  std::vector<uint8_t> shifted = core;
  auto* header = reinterpret_cast<Elf64_Ehdr*>(shifted.data());
  auto* segments = reinterpret_cast<Elf64_Phdr*>(header + 1);
  header->e_shnum = 2;
  for (size_t i = 0; i < header->e_phnum; ++i) segments[i].p_offset += 4;
  shifted.insert(shifted.begin() + sizeof(*header) + header->e_phnum * sizeof(*segments), 4, 0);
  CHECK(InspectBytes(shifted).json == InspectBytes(core).json);
}

TEST_CASE("Any damage to a core gets a plain answer, and a cut adds no finding") {
  const std::vector<uint8_t> core = StoredCore(GENERATE("v1_light", "v1_comprehensive"));
  const size_t real_findings = InspectBytes(core).finding_count;
  std::mt19937_64 random(6);
  std::vector<std::string> answers;
  for (int round = 0; round < 200; ++round) {
    CAPTURE(round);
    const CoreResult cut = InspectBytes({core.data(), 1 + random() % (core.size() - 1)});
    CHECK((Contains(cut.text, "truncated") && cut.exit_status != 0 &&
           cut.finding_count <= real_findings));
    std::vector<uint8_t> damaged = core;
    for (size_t changes = 1 + random() % 8; changes > 0; --changes) {
      const size_t position = NextNonZero(damaged, random() % core.size()) + random() % 8;
      damaged[position % core.size()] = static_cast<uint8_t>(random());
    }
    const CoreResult result = InspectBytes(damaged);
    CHECK(IsPlainAnswer(result.text));
    if (!result.json.empty() && round % 4 == 0) answers.push_back(result.json);
  }
  CHECK(Query("[" + absl::StrJoin(answers, ",") + "]", "len(j)") == std::to_string(answers.size()));
}

}  // namespace
}  // namespace safealloc::testing
