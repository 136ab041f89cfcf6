// The C and C++ entry points: that they are ours, and that they behave as glibc's and libstdc++'s.
#include <set>
#include <sstream>
#include <string>
#include <vector>

#include "tests/support/matchers.h"

namespace safealloc::testing {
namespace {

Program LibcCalls(const std::vector<std::string>& arguments) {
  return Scenario("tests/api/entry_points/libc_calls", arguments);
}

Program Operators(const std::vector<std::string>& arguments) {
  return Scenario("tests/api/entry_points/operators", arguments);
}

// The lines that a script prints.
std::set<std::string> LinesOf(const std::string& script) {
  const Outcome outcome = Shell(script)
                              .Env("LIST", DataPath("api/exported_symbols.txt"))
                              .Env("SHARED", LibraryPath())
                              .Env("ARCHIVE", DataPath("lib/libsafealloc.a"))
                              .Run();
  REQUIRE_THAT(outcome, SucceedsSilently());
  std::set<std::string> lines;
  std::istringstream text(outcome.out);
  for (std::string line; std::getline(text, line);) lines.insert(line);
  return lines;
}

// The number after the last `label` in `text`.
size_t LastFigure(const std::string& text, const std::string& label) {
  CAPTURE(text, label);
  REQUIRE(Contains(text, label));
  return std::stoul(text.substr(text.find_first_of("0123456789", text.rfind(label))));
}

TEST_CASE("Both libraries export exactly the listed symbols") {
  const std::string symbols = GENERATE("-D $SHARED", "-g $ARCHIVE");
  // The archive's pthread_atfork is hidden, and serves only the module that links it.
  const std::set<std::string> differences =
      LinesOf("comm -3 <(grep '^[^#]' $LIST | sort -u) <(nm -j --defined-only " + symbols +
              " | sort | grep -vx pthread_atfork)");
  CAPTURE(differences);
  CHECK(differences.empty());
}

TEST_CASE("The shared library has a versioned name, and needs only libc") {
  CHECK(LinesOf("objdump -p $SHARED | awk '/SONAME|NEEDED/ && !/ld-linux/ {print $1, $2}'") ==
        std::set<std::string>{"NEEDED libc.so.6", "SONAME libsafealloc.so.1"});
}

TEST_CASE("Every allocation function of libc and libstdc++ resolves to the library") {
  const std::set<std::string> of_libc = LinesOf(
      "nm -Dj $(g++ -print-file-name=libc.so.6) | grep -v PRIVATE | cut -d@ -f1 | "
      "grep -E '^(__libc_)?("
      "(m|c|re|p?v|aligned_)alloc|c?free|reallocarray|(posix_)?memalign|mallinfo2?|mallopt|"
      "malloc_(info|stats|trim|usable_size))$'");
  const std::set<std::string> operators = LinesOf(
      "nm -Dj $(g++ -print-file-name=libstdc++.so) | cut -d@ -f1 | grep -E '^_Z(n[wa]|d[la])'");
  CHECK(of_libc.size() >= 27);
  CHECK(operators.size() == 20);

  std::vector<std::string> arguments = {"where", "free_sized", "free_aligned_sized"};
  arguments.insert(arguments.end(), of_libc.begin(), of_libc.end());
  arguments.insert(arguments.end(), operators.begin(), operators.end());
  const Outcome outcome = LibcCalls(arguments).Run();
  for (size_t i = 1; i < arguments.size(); ++i) {
    CAPTURE(arguments[i]);
    CHECK(outcome.Value(arguments[i]) == "libsafealloc.so.1");
  }
}

TEST_CASE("The C entry points keep glibc's contract") {
  const char* level = GENERATE("basic", "light", "comprehensive");
  const char* name =
      GENERATE("zero_sizes", "calloc_clears_used_memory", "realloc_keeps_content", "alignments",
               "odd_alignments", "impossible_sizes", "free_keeps_errno", "other_frees",
               "libc_aliases_share_the_heap", "mallopt_is_accepted");
  CHECK_THAT(LibcCalls({name}).Level(level).Run(), SucceedsSilently());
}

TEST_CASE("Each C function that frees does free") {
  const char* name = GENERATE("cfree", "__libc_free", "free_sized", "free_aligned_sized");
  CHECK_THAT(LibcCalls({"free_after", name}).Run(), AbortsWith("double-free"));
}

TEST_CASE("mallinfo2 and malloc_trim tell the truth") {
  const char* level = GENERATE("basic", "light");
  const char* name = GENERATE("mallinfo_follows_the_heap", "trim_tells_whether_it_released");
  CHECK_THAT(LibcCalls({name}).Level(level).Run(), SucceedsSilently());
}

TEST_CASE("malloc_stats and malloc_info agree with mallinfo2, in glibc's formats") {
  const Outcome outcome = LibcCalls({"print_figures"}).Level(GENERATE("basic", "light")).Run();
  REQUIRE_THAT(outcome, ExitsWith(0) && Prints("<malloc version="));
  CHECK(LastFigure(outcome.err, "in use bytes") == std::stoul(outcome.Value("in_use")));
  CHECK(LastFigure(outcome.err, "system bytes") == std::stoul(outcome.Value("system")));

  const std::string xml = outcome.out.substr(outcome.out.find("<malloc"));
  CHECK(LastFigure(xml, "<system type=\"current\"") == std::stoul(outcome.Value("system")));
  CHECK_THAT(Program({"python3", "-c", "import xml.dom.minidom as m; m.parse('/dev/stdin')"})
                 .Input(xml)
                 .Run(),
             SucceedsSilently());
}

TEST_CASE("The C++ operators keep the standard's contract") {
  const char* level = GENERATE("basic", "light", "comprehensive");
  const char* name = GENERATE("every_pair", "failure_runs_the_handler", "handler_throws");
  CHECK_THAT(Operators({name}).Level(level).Run(), SucceedsSilently());
}

TEST_CASE("No matching pair of operators counts as a mismatch") {
  CHECK_THAT(Operators({"every_pair"}).Level("light").Options("dealloc_mismatch").Run(),
             SucceedsSilently());
}

TEST_CASE("Each form of delete catches a double delete") {
  const char* level = GENERATE("basic", "light");
  const int form = GENERATE(range(0, 12));
  CHECK_THAT(Operators({"double_delete", std::to_string(form)}).Level(level).Run(),
             AbortsWith("double-free"));
}

}  // namespace
}  // namespace safealloc::testing
