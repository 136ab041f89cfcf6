// Debian's programs that were built for another allocator run on the library.
#include <arpa/inet.h>
#include <sys/socket.h>
#include <unistd.h>

#include <filesystem>
#include <string>
#include <vector>

#include "tests/api/compat/clients.h"
#include "tests/support/matchers.h"

namespace safealloc::testing {
namespace {

// Debian's binary gets the library in place of its own, or on top of it.
class Swapped {
 public:
  Swapped() {
    for (const char* name : {"libjemalloc.so.2", "libtcmalloc_minimal.so.4"}) {
      std::filesystem::create_symlink(LibraryPath(), folder_ / name);
    }
  }

  Program Swap(const std::vector<std::string>& words, const std::string& variable) const {
    return Program(words).Env(variable, variable == "LD_PRELOAD" ? LibraryPath() : folder_.path());
  }

 private:
  TempDir folder_;
};

std::string FreeLoopbackPort() {
  const int listener = socket(AF_INET, SOCK_STREAM, 0);
  sockaddr_in address = {.sin_family = AF_INET, .sin_addr = {htonl(INADDR_LOOPBACK)}};
  socklen_t length = sizeof address;
  REQUIRE(bind(listener, reinterpret_cast<sockaddr*>(&address), length) == 0);
  REQUIRE(getsockname(listener, reinterpret_cast<sockaddr*>(&address), &length) == 0);
  close(listener);
  return std::to_string(ntohs(address.sin_port));
}

TEST_CASE_METHOD(Swapped, "redis-server serves, saves, reloads and purges") {
  const auto [level, variable] =
      GENERATE(table<std::string, std::string>({{"basic", "LD_LIBRARY_PATH"},
                                                {"basic", "LD_PRELOAD"},
                                                {"light", "LD_PRELOAD"},
                                                {"comprehensive", "LD_LIBRARY_PATH"}}));
  const std::string port = FreeLoopbackPort();
  Process server = Swap({"redis-server", "--bind", "127.0.0.1", "--port", port, "--save", "",
                         "--enable-debug-command", "local"},
                        variable)
                       .Level(level)
                       .Start();
  // Its own word that it has the port, so that the clients meet no other process.
  server.AwaitOutput("Ready to accept connections");
  const Outcome session = Program({DataPath("tests/api/compat/redis_session.sh"), port}).Run();
  INFO(server.SoFar());
  REQUIRE_THAT(session, SucceedsSilently() && Prints("save=ok") && Prints("safealloc"));
  CHECK_THAT(server.Wait(), SucceedsSilently());

  INFO(session);
  const size_t data = Number(session, "full_used_memory");
  const size_t allocated = Number(session, "full_allocator_allocated");
  CHECK(Number(session, "empty_allocator_allocated") < 4 * kMiB);
  CHECK((data > 16 * kMiB && allocated > data - kMiB && allocated < data * 5 / 4));
  CHECK(Number(session, "full_allocator_active") >= allocated);
  CHECK(Number(session, "full_allocator_resident") >= Number(session, "full_allocator_active"));
  CHECK(Number(session, "purged_allocator_allocated") < 4 * kMiB);
  // At comprehensive, the freed data waits in quarantine.
  if (level != "comprehensive") {
    CHECK(Number(session, "purged_allocator_resident") + data * 3 / 4 <
          Number(session, "full_allocator_resident"));
  }
}

TEST_CASE_METHOD(Swapped, "named-checkzone reads and rewrites a zone") {
  std::string zone = "$TTL 60\n@ SOA ns admin 1 60 60 60 60\n@ NS ns\nns A 192.0.2.1\n";
  zone += "$GENERATE 1-3000 host$ TXT \"number $\"\n";
  // With these checks off, it looks no name up.
  const std::vector<std::string> words = {"named-checkzone", "-i",        "none", "-q", "-D",
                                          "example.test",    "/dev/stdin"};
  const Outcome on_jemalloc = Program(words).Input(zone).Run();
  REQUIRE_THAT(on_jemalloc, SucceedsSilently() && Prints("host3000"));

  Program program = Swap(words, GENERATE("LD_PRELOAD", "LD_LIBRARY_PATH")).Input(zone);
  const Outcome outcome = program.Level(GENERATE("basic", "light", "comprehensive")).Run();
  CHECK_THAT(outcome, SucceedsSilently());
  CHECK((outcome.out == on_jemalloc.out));
  CHECK_THAT(program.Options("verbose").Run(), Says("level="));
}

TEST_CASE_METHOD(Swapped, "SWI-Prolog's malloc_property follows its data") {
  const std::string goal = R"(
    malloc_property('generic.current_allocated_bytes'(Before)),
    thread_create(forall(between(1, 30000, N), assertz(fact(N, "text"))), Thread),
    thread_join(Thread, true),
    malloc_property('generic.current_allocated_bytes'(After)),
    Growth is After - Before,
    retractall(fact(_, _)), garbage_collect_clauses, trim_heap,
    aggregate_all(count, malloc_property(_), Count),
    format("growth=~d~nproperties=~d~n", [Growth, Count]))";
  const std::vector<std::string> words = {"swipl", "-q", "-g", goal, "-t", "halt"};
  static const Outcome on_tcmalloc = Program(words).Run();
  REQUIRE_THAT(on_tcmalloc, SucceedsSilently());

  const Outcome outcome = Swap(words, GENERATE("LD_PRELOAD", "LD_LIBRARY_PATH"))
                              .Level(GENERATE("basic", "light", "comprehensive"))
                              .Run();
  REQUIRE_THAT(outcome, SucceedsSilently());
  CHECK(outcome.Value("properties") == on_tcmalloc.Value("properties"));
  CHECK(Number(outcome, "growth") > Number(on_tcmalloc, "growth") / 2);
  CHECK(Number(outcome, "growth") < Number(on_tcmalloc, "growth") * 4);
}

}  // namespace
}  // namespace safealloc::testing
