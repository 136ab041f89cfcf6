// The two formats of suppression files, and which reports their entries match.
#include <algorithm>
#include <catch2/catch.hpp>
#include <cstdint>
#include <string>
#include <string_view>
#include <vector>

#include "debug/base/system_files.h"
#include "debug/report/error_words.h"
#include "debug/suppressions/suppression_match.h"
#include "debug/suppressions/suppression_parser.h"

namespace safealloc {
namespace {

struct Parsed {
  explicit Parsed(std::string_view text) {
    ParseSuppressions(
        text, [&](const Suppression& entry) { entries.push_back(entry); },
        [&](const SuppressionProblem& problem) { bad_lines.push_back(problem.line_number); });
  }

  std::vector<Suppression> entries;
  std::vector<size_t> bad_lines;
};

const std::vector<SourceFrame> kStack = {
    {.module = "/lib/x86_64-linux-gnu/libc.so.6", .function = "__GI___strdup"},
    {.module = "/app",
     .function = "List<int>::push(int)",
     .symbol = "_ZN4ListIiE4pushEi",
     .inlined = true},
    {.module = "/app",
     .function = "Cart::Cart()",
     .symbol = "_ZN4CartC2Ev",
     .file = "/src/cart.cc",
     .line = 12},
    {.module = "/lib/libz.so.1"},
    {.module = "/app", .function = "main"},
    {.module = "/lib/x86_64-linux-gnu/libc.so.6", .function = "__libc_start_call_main"},
};

bool Matches(const std::string& text, const ReportFacts& report) {
  const Parsed parsed(text);
  CHECK(parsed.bad_lines.empty());
  return AnyMatches(parsed.entries, report);
}

// `lines` are separated by semicolons.
std::string Entry(std::string lines) {
  std::ranges::replace(lines, ';', '\n');
  return "{\nname\n" + lines + "\n}\n";
}

ReportFacts Leak() { return {.kind = "leak", .family = "malloc", .allocation_stack = kStack}; }

TEST_CASE("Valgrind's frames match from the allocating function on") {
  const std::string frames = GENERATE(
      "fun:malloc", "fun:calloc;fun:strdup", "fun:malloc;fun:realloc;fun:strdup", "fun:*alloc;...",
      "obj:*/vgpreload_memcheck-*.so;obj:/usr/lib/x86_64-linux-gnu/libc.so.6", "...;fun:main",
      "...;fun:malloc;...;fun:strdup", "fun:malloc;fun:strdup;fun:push;fun:_ZN4CartC1Ev",
      "fun:malloc;fun:*;fun:_ZN4Cart??Ev.part.0;obj:/usr/lib/libz.so.1.2.13;fun:main;fun:(below "
      "main)",
      "...;src:cart.cc:12;fun:???", "...;fun:Cart::Cart()", " FUN : malloc # why;;\t... ");
  CAPTURE(frames);
  CHECK(Matches(Entry("Memcheck:Leak;" + frames), Leak()));
}

TEST_CASE("Frames that differ, or stand elsewhere, do not match") {
  const std::string frames = GENERATE(
      "fun:_Znwm", "fun:strdup", "fun:malloc;fun:main", "fun:*;fun:*;fun:main", "...;fun:mai",
      "...;fun:main;fun:strdup", "...;src:cart.cc:13", "...;fun:Cart",
      "...;obj:/usr/lib/libz.so.2.0", "...;fun:_ZN4CartD2Ev", "...;fun:(below main);fun:*");
  CAPTURE(frames);
  CHECK_FALSE(Matches(Entry("Memcheck:Leak;" + frames), Leak()));
}

TEST_CASE("The library's wrapper stands for the function that it wraps") {
  const SourceFrame wrapper = {.module = "/lib/libsafealloc.so.1", .function = "Print"};
  const std::vector<SourceFrame> stack = {
      {.function = "grow"}, wrapper, wrapper, {.function = "main"}};
  const ReportFacts leak = {.kind = "leak", .allocation_stack = stack};
  CHECK(Matches(Entry("Memcheck:Leak;fun:malloc;fun:grow;fun:asprintf;fun:main"), leak));
  CHECK(Matches(Entry("safealloc:leak;fun:grow;fun:main"), leak));
  CHECK_FALSE(Matches(Entry("Memcheck:Leak;fun:malloc;fun:grow;fun:asprintf;fun:other"), leak));
}

TEST_CASE("An entry applies only to the kinds that it names") {
  const auto [entry, kinds] = GENERATE(table<std::string, std::string>({
      {"leak:Cart", "leak "},
      {"Double_Free : Cart", "double-free "},
      {"alloc_dealloc_mismatch:Cart", "dealloc-mismatch "},
      {Entry("Memcheck:Leak;..."), "leak "},
      {Entry("Memcheck,Addrcheck:Free;..."), "double-free invalid-free dealloc-mismatch "},
      {Entry("Memcheck:Addr4;..."), "heap-overflow heap-underflow use-after-free "},
      {Entry("Memcheck:Cond;..."), "uninitialised-use "},
      {Entry("Memcheck:Param;write(buf);..."), ""},
      {Entry("Memcheck:Leak;match-leak-kinds: possible, reachable;..."), ""},
      {Entry("Helgrind:Race;..."), ""},
      {Entry("safealloc:heap-underflow;fun:strdup"), "heap-underflow "},
  }));
  std::string matched;
  for (uint8_t kind = 0; kind <= static_cast<uint8_t>(ErrorKind::kLeak); ++kind) {
    const std::string_view name = KindName(static_cast<ErrorKind>(kind));
    if (Matches(entry, {.kind = name, .stack = kStack, .allocation_stack = kStack})) {
      matched.append(name).append(" ");
    }
  }
  CHECK(matched == kinds);
}

TEST_CASE("Every kind of report can be suppressed") {
  for (uint8_t kind = 0; KindName(static_cast<ErrorKind>(kind)) != "unknown"; ++kind) {
    const std::string name(KindName(static_cast<ErrorKind>(kind)));
    CHECK(Matches(name + ":main", {.kind = name, .stack = kStack}));
  }
}

TEST_CASE("match-leak-kinds tells direct leaks from indirect ones") {
  ReportFacts indirect = Leak();
  indirect.is_indirect_leak = true;
  const std::string definite = Entry("Memcheck:Leak;match-leak-kinds: definite;...");
  CHECK(Matches(definite, Leak()));
  CHECK_FALSE(Matches(definite, indirect));
  CHECK(Matches(Entry("Memcheck:Leak;match-leak-kinds: possible,indirect;..."), indirect));
}

TEST_CASE("A bad entry is named by its line, and its neighbours stay") {
  const auto [bad, line] = GENERATE(table<std::string, size_t>({
      {"{\nname\nMemcheck:Leak\nfun:a\nfnu:b\n}\n", 6},
      {"{\nname\nMemcheck:Leek\nfun:a\n}\n", 4},
      {"{\nMemcheck:Leak\nfun:a\n}\n", 4},
      {"{\nname\nMemcheck:Leak\n}\n", 2},
      {"{\nname\nMemcheck:Leak\nfun:a\n", 2},
      {"{\n}\n", 2},
      {"}\n", 2},
  }));
  const std::string text = "leak:a\n" + bad + Entry("Memcheck:Leak;...") + "==12== HEAP SUMMARY:\n";
  const Parsed parsed(text);
  CHECK(parsed.bad_lines == std::vector{line});
  CHECK(parsed.entries.size() == 2);
}

TEST_CASE("The system's programs are told from the user's") {
  for (const char* path : {"/usr/bin/dash", "/usr/lib/gcc/x86_64-linux-gnu/12/cc1",
                           "/opt/cmake/bin/ctest", "/home/a/.pyenv/versions/3.12.1/bin/python3.12",
                           "/opt/conda/bin/x86_64-conda-linux-gnu-ld"}) {
    CHECK(IsSystemProgram(path));
  }
  for (const char* path : {"/usr/src/app/test", "/usr/local/bin/server", "/home/a/build/node",
                           "/home/a/bin/python_test", "/library/test", "/home/a/bin/3"}) {
    CHECK_FALSE(IsSystemProgram(path));
  }
}

}  // namespace
}  // namespace safealloc
