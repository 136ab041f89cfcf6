// `safealloc control`, and the commands for gdb.
#include <algorithm>
#include <chrono>
#include <cstddef>
#include <filesystem>
#include <functional>
#include <list>
#include <memory>
#include <string>
#include <thread>
#include <vector>

#include "absl/strings/str_cat.h"
#include "absl/strings/str_split.h"
#include "cli/control/target.h"
#include "inspect/view/control_mailbox.h"
#include "tests/support/matchers.h"

namespace safealloc::testing {
namespace {

constexpr const char* kServers = "tests/cli/control/servers";

using Words = std::vector<std::string>;

class Server : public Process {
 public:
  explicit Server(const Program& program) : Process(program) { AwaitOutput("ready="); }
  explicit Server(const char* scenario, const std::string& options = "")
      : Server(Scenario(kServers, {scenario}).Options(options)) {}

  // Whether it is alive, and can allocate 256 MiB. Ask each server once.
  bool GetsLargeBlock() const {
    Signal(SIGUSR1);
    AwaitOutput("large=");
    return SoFar().Value("large") == "granted";
  }
};

// With a timeout that a loaded machine does not reach.
Program Control(pid_t process, Words words, const std::string& timeout = "100") {
  words.insert(words.begin(), {"control", "--pid", std::to_string(process), "--timeout", timeout});
  return Command(words);
}

Outcome Ask(const Process& process, const Words& words) {
  return Control(process.pid(), words).Run();
}

auto Answers(const std::string& text) {
  return Catch::Predicate<Outcome>(
      [text](const Outcome& run) {
        return SucceedsSilently().match(run) && Contains(run.out, text);
      },
      "succeeds, and prints " + text);
}

auto Refuses(const std::string& text) {
  return Catch::Predicate<Outcome>(
      [text](const Outcome& run) { return run.exit_code == 2 && Contains(run.err, text); },
      "exits with 2, and says " + text);
}

bool Eventually(const std::function<bool()>& holds) {
  const auto deadline = std::chrono::steady_clock::now() + std::chrono::seconds(30);
  while (std::chrono::steady_clock::now() < deadline) {
    if (holds()) return true;
    std::this_thread::sleep_for(std::chrono::milliseconds(2));
  }
  return false;
}

// Looks into the library's data in a server.
class Insides {
 public:
  explicit Insides(const Process& process) : target_(Target::Open(process.pid()).value()) {}

  const Target& target() const { return *target_; }
  std::string Limits() const { return Bytes(control().limits_at, control().limits_size); }
  std::string Mailbox() const { return Bytes(control().mailbox_at, sizeof(ControlMailbox)); }
  bool HasRequest() const {
    const size_t at = control().mailbox_at + offsetof(ControlMailbox, request);
    return Bytes(at, sizeof(uint64_t)) != std::string(sizeof(uint64_t), '\0');
  }
  bool LeaseHasEnded() const {
    uint64_t end = 0;
    const size_t at = control().mailbox_at + offsetof(ControlMailbox, lease_end);
    return target_->Read(at, &end, sizeof(end)).ok() && end < target_->Milliseconds();
  }

 private:
  const HeapDescriptor::Control& control() const { return target_->descriptor().control; }
  std::string Bytes(uintptr_t address, size_t size) const {
    std::string bytes(size, '\0');
    REQUIRE(target_->Read(address, bytes.data(), size).ok());
    return bytes;
  }

  std::unique_ptr<Target> target_;
};

// What the process has of threads, descriptors and signal handlers.
std::string Belongings(const Process& process) {
  const std::string folder = absl::StrCat("/proc/", process.pid());
  const std::string status = ReadFile(folder + "/status");
  const auto count = [&](const char* name) {
    return std::distance(std::filesystem::directory_iterator(folder + name), {});
  };
  return absl::StrCat(count("/task"), " ", count("/fd"), status.substr(status.find("SigCgt"), 24));
}

TEST_CASE("A process with no option answers at every level, and is then as it was") {
  const std::string level = GENERATE("basic", "light", "comprehensive", "fence");
  const Server server(Scenario(kServers, {"busy"}).Level(level));
  const Insides insides(server);
  const std::string limits = insides.Limits();
  const std::string belongings = Belongings(server);
  CHECK_THAT(Ask(server, {"stats"}), Answers("safealloc: heap statistics\n  allocated "));
  CHECK_THAT(Ask(server, {"stats", "--json"}), Answers(R"({"version":1,"allocated":{"blocks":)"));
  CHECK_THAT(Ask(server, {"TRIM"}), Answers("Gave back "));
  CHECK_THAT(Ask(server, {"check"}), Answers("The heap is sound.") && !Prints("statistics"));
  CHECK(Eventually([&] { return insides.Limits() == limits; }));
  CHECK(Belongings(server) == belongings);
}

TEST_CASE("A profile of a running process names its code, and lands where the command runs") {
  const Server server(GENERATE(Scenario(kServers, {"busy"}),
                               Scenario(kServers, {"without_main_thread"}),
                               Program({DataPath("tests/cli/control/servers_static"), "busy"})));
  const TempDir here;
  const auto dump = [&](const std::string& file) {
    return Control(server.pid(), {"profile", "dump", file}).Directory(here.path()).Run();
  };
  CHECK_THAT(dump("early"), Refuses("it has no profile yet"));
  CHECK_THAT(Ask(server, {"set", "profile_sample=1"}), Answers("profile_sample=1 (was 512K)"));
  CHECK_THAT(Ask(server, {"profile", "start", "--force"}), Answers("has started"));
  CHECK_THAT(Ask(server, {"profile", "start", "--force"}), Answers("was already running"));
  CHECK(Eventually([&] { return Contains(dump("-").out, "] @ 0x"); }));
  CHECK_THAT(Ask(server, {"profile", "stop"}), Answers("has stopped"));
  CHECK_THAT(dump("my profile"), Answers("Wrote my profile"));
  CHECK_THAT(dump("missing/file"), Refuses("cannot write missing/file: No such file"));
  CHECK(here.List() == Words{"my profile"});
  CHECK_THAT(Command({"report", "--allocated", here / "my profile"}).Run(),
             Answers("HandleRequest"));
}

TEST_CASE("trim gives free memory back, and says how much") {
  const Server server("after_peak", "release_delay=1000s");
  const auto resident_kib = [&] {
    const std::string status = ReadFile(absl::StrCat("/proc/", server.pid(), "/status"));
    return std::stol(status.substr(status.find("RssAnon:") + 8));
  };
  const int64_t before = resident_kib();
  const Outcome trim = Ask(server, {"trim", "--json"});
  REQUIRE_THAT(trim, Answers(R"("released_bytes":)"));
  const int64_t said_kib = std::stol(trim.out.substr(trim.out.rfind(':') + 1)) / 1024;
  CHECK(said_kib > 28 * 1024);
  CHECK(std::abs(before - resident_kib() - said_kib) < 4 * 1024);
}

TEST_CASE("check and leaks name the block") {
  const Server damaged("damaged", "level=light");
  CHECK_THAT(Ask(damaged, {"check"}), ExitsWith(1) && Prints("safealloc: heap-overflow: ") &&
                                          Prints("24-byte block at " + damaged.SoFar().Address()));
  const Server leaky("leaky");
  CHECK_THAT(Ask(leaky, {"leaks"}),
             ExitsWith(1) && Prints("safealloc: leak: ") && Prints(leaky.SoFar().Address()));

  const TempDir directory;
  WriteFile(directory / "known", "leak:LoseBlock\n");
  const Server excused(
      Scenario(kServers, {"leaky"}).Options("suppressions=known").Directory(directory.path()));
  CHECK_THAT(Ask(excused, {"leaks"}), Answers("The heap is sound."));
}

TEST_CASE("set changes what the process does") {
  Server server("busy");
  CHECK_THAT(Ask(server, {"set", "Heap-Limit=64 MiB", "release_delay=0"}),
             Answers("heap_limit=64M (was 0)") && Prints("release_delay=0"));
  CHECK_FALSE(server.GetsLargeBlock());
  CHECK_THAT(Ask(server, {"set", "--force", "fence_sample=1,heap_limit=0"}),
             Answers("fence_sample=1 (was off)") && Prints("(was 64M)"));
  server.Signal(SIGUSR2);
  CHECK_THAT(server.Wait(), Reports("use-after-free"));
}

TEST_CASE("A bad request is refused by name, and changes nothing") {
  const Server server("busy", "level=fence");
  const auto [request, message] = GENERATE(table<std::string, std::string>({
      {"", "control needs a request; the requests are stats, profile start"},
      {"profile", "unknown request 'profile'"},
      {"profile dump", "usage: safealloc control --pid PID profile dump FILE"},
      {"set", "set needs NAME=VALUE"},
      {"set heap_limit=8M level=light", "level cannot change while a process runs"},
      {"set heap_limit=8M relase_delay=1", "the nearest is release_delay"},
      {"set heap_limit=lots", "bad value for option 'heap_limit'"},
      {"set --force heap_limit=8M fence_sample=9", "fence_sample does not apply"},
  }));
  CHECK_THAT(Ask(server, absl::StrSplit(request, ' ', absl::SkipEmpty())), Refuses(message));
  CHECK(server.GetsLargeBlock());
}

TEST_CASE("A process without the library, or with an older one, is left untouched") {
  const Words request = GENERATE(Words{"trim"}, Words{"check"});
  const Server plain(Program({DataPath(kServers), "busy"}));
  CHECK_THAT(Ask(plain, request), Refuses("did not use the library"));

  // An older library's descriptor is shorter.
  const Server old("idle");
  const Insides insides(old);
  const std::string before = insides.Limits() + insides.Mailbox();
  const uint32_t size = offsetof(HeapDescriptor, control);
  const uintptr_t size_at =
      insides.target().descriptor().own_address + offsetof(HeapDescriptor, size);
  REQUIRE(insides.target().Write(size_at, &size, sizeof(size)).ok());
  CHECK_THAT(Ask(old, request), Refuses("takes no requests"));
  CHECK(insides.Limits() + insides.Mailbox() == before);
}

TEST_CASE("An idle or stopped process is read from outside, and other requests are withdrawn") {
  const bool stopped = GENERATE(false, true);
  const Server server("idle");
  const Insides insides(server);
  const std::string limits = insides.Limits();
  if (stopped) {
    server.Signal(SIGSTOP);
    REQUIRE(Eventually([&] { return insides.target().IsStopped(); }));
  }
  CHECK_THAT(Control(server.pid(), {"stats", "--json"}, "0.02").Run(),
             Answers(R"({"size":4096,"used_blocks":1000,)"));
  CHECK_THAT(Ask(server, {"leaks"}), Answers("The heap is sound."));
  CHECK_THAT(Control(server.pid(), {"set", "heap_limit=8M"}, "0.02").Run(),
             Refuses(stopped ? "it is stopped" : "it made no call") && Says("withdrawn"));
  server.Signal(SIGCONT);
  CHECK(server.GetsLargeBlock());
  CHECK(Eventually([&] { return insides.Limits() == limits; }));
}

TEST_CASE("The background thread serves an idle process") {
  const Server server("idle", "background_thread");
  CHECK_THAT(Ask(server, {"trim"}), Answers("Gave back "));
}

TEST_CASE("The request of a command that was ended does not take effect later") {
  const int signal = GENERATE(SIGINT, SIGKILL);
  const Server server("idle");
  const Insides insides(server);
  Process command = Control(server.pid(), {"set", "heap_limit=8M"}).Start();
  REQUIRE(Eventually([&] { return insides.HasRequest(); }));
  command.Signal(signal);
  CHECK(command.Wait().signal == signal);
  if (signal == SIGKILL) REQUIRE(Eventually([&] { return insides.LeaseHasEnded(); }));
  CHECK(server.GetsLargeBlock());
  CHECK_THAT(Ask(server, {"set", "heap_limit=0"}), Answers("(was 0)"));
}

TEST_CASE("The fast paths open again, whichever write is the command's last") {
  for (int writes = 1;; ++writes) {
    INFO(writes);
    const Server server("busy");
    const Insides insides(server);
    const std::string limits = insides.Limits();
    const Outcome command = Control(server.pid(), {"set", "release_delay=2s"})
                                .Env("LD_PRELOAD", DataPath("tests/cli/control/libdying_writer.so"))
                                .Env("DIE_AFTER_WRITES", std::to_string(writes))
                                .Run();
    REQUIRE(Eventually([&] { return insides.Limits() == limits; }));
    CHECK(server.GetsLargeBlock());
    if (command.signal == SIGKILL) continue;
    CHECK_THAT(command, Answers("release_delay=2s"));
    CHECK(writes > 6);
    break;
  }
}

TEST_CASE("Commands that run at once each get their own answer") {
  const Server server("busy");
  std::list<Process> commands;
  for (int i = 1; i <= 8; ++i) {
    commands.emplace_back(
        Control(server.pid(), {"set", absl::StrCat("thread_cache_total=", i, "M")}));
    commands.emplace_back(Control(server.pid(), {"profile", "stop"}));
  }
  for (int i = 1; i <= 8; ++i) {
    CHECK_THAT(commands.front().Wait(), Answers(absl::StrCat("thread_cache_total=", i, "M (was ")));
    commands.pop_front();
    CHECK_THAT(commands.front().Wait(), Answers("was not running"));
    commands.pop_front();
  }
}

TEST_CASE("A forked child does not serve its parent's request, and takes its own") {
  const Server parent("idle_then_forks");
  const Insides insides(parent);
  Process command = Control(parent.pid(), {"set", "heap_limit=8M"}).Start();
  REQUIRE(Eventually([&] { return insides.HasRequest(); }));
  CHECK(parent.GetsLargeBlock());  // The child answers.
  const pid_t child = std::stoi(parent.SoFar().Value("child"));
  CHECK_THAT(Control(child, {"set", "heap_limit=0"}).Run(), Answers("(was 0)"));
  CHECK(Eventually([&] {
    parent.Signal(SIGUSR1);
    return Contains(parent.SoFar().out, "large=refused");
  }));
  CHECK_THAT(command.Wait(), Answers("heap_limit=8M (was 0)"));
}

TEST_CASE("The command notices that the process has ended") {
  Server server("idle");
  const Insides insides(server);
  Process command = Control(server.pid(), {"trim"}).Start();
  REQUIRE(Eventually([&] { return insides.HasRequest(); }));
  server.Signal(SIGKILL);
  CHECK_THAT(command.Wait(), Refuses("it has ended"));
  CHECK_THAT(Ask(server, {"trim"}), Refuses("it has ended"));
  server.Wait();
  CHECK_THAT(Ask(server, {"trim"}), Refuses("there is no such process"));
}

TEST_CASE("No request gets a process killed by a filter that was written for glibc's malloc") {
  const Server server("sandboxed");
  for (const Words& words : {Words{"profile", "start"}, Words{"set", "fence_sample=1"}}) {
    CHECK_THAT(Ask(server, words), Refuses("seccomp filter") && Says("nothing was changed"));
  }
  CHECK_THAT(Ask(server, {"stats"}), Answers("heap statistics"));
  CHECK_THAT(Ask(server, {"trim"}), Answers("Gave back "));
  CHECK_THAT(Ask(server, {"leaks"}), Answers("The heap is sound."));
  CHECK_THAT(
      Ask(server, {"set", "release_delay=0 heap_limit=1G fence_sample=off profile_sample=1K"}),
      Answers("fence_sample=off"));
  CHECK_THAT(Ask(server, {"profile", "dump", "-"}),
             Answers("\nMAPPED_LIBRARIES:\n") && Prints("[stack]"));
  CHECK(server.GetsLargeBlock());
}

// The script lies as in an installation, and finds the command from there.
Outcome RunGdb(const TempDir& prefix, const Words& commands, const Words& files) {
  namespace fs = std::filesystem;
  if (fs::create_directories(prefix / "share/safealloc")) {
    fs::create_directory_symlink(fs::path(CommandPath()).parent_path(), prefix / "bin");
    fs::copy(DataPath("cli/debugger/safealloc_gdb.py"), prefix / "share/safealloc");
  }
  Words words = {"gdb",
                 "-nx",
                 "-batch",
                 "-iex",
                 "set debug-file-directory",
                 "-ex",
                 "source " + prefix / "share/safealloc/safealloc_gdb.py"};
  for (const std::string& command : commands) words.insert(words.end(), {"-ex", command});
  words.insert(words.end(), files.begin(), files.end());
  return Program(words).Directory(prefix.path()).Run();
}

TEST_CASE("In gdb, block and check read a live process and its core") {
  const TempDir prefix;
  const Words questions = {"safealloc block released + 5", "safealloc check",
                           "print $_safealloc_status", "safealloc block no_such_name"};
  Words commands = {
      "set exec-wrapper env SAFEALLOC_LEVEL=comprehensive LD_PRELOAD=" + LibraryPath(),
      "safealloc check", "run traps", "gcore core"};
  commands.insert(commands.end(), questions.begin(), questions.end());
  commands.emplace_back("continue");
  const Outcome live = RunGdb(prefix, commands, {DataPath(kServers)});
  CHECK_THAT(live, Says("There is no process") && Prints("exited normally"));
  for (const Outcome& run : {live, RunGdb(prefix, questions, {DataPath(kServers), "core"})}) {
    CHECK_THAT(run, Prints(" is 5 bytes inside a freed 100-byte block") &&
                        Prints("The block is in the quarantine.") && Prints("Freed by thread") &&
                        Prints("MakeMistakes") && Prints("safealloc: heap-overflow: ") &&
                        Prints("24-byte block at " + live.Address()) && Prints("$1 = 1\n") &&
                        Says("No symbol \"no_such_name\"") && !Says("Python Exception"));
  }
}

}  // namespace
}  // namespace safealloc::testing
