// Stored text files of each format, the same files as users save them, and damaged ones.
#include <array>
#include <random>
#include <sstream>
#include <string>
#include <vector>

#include "absl/strings/str_join.h"
#include "absl/strings/str_replace.h"
#include "cli/replay/planner.h"
#include "cli/report/report_builder.h"
#include "cli/report/text_views.h"
#include "tests/fuzz/fuzz_report.h"
#include "tests/fuzz/plan_check.h"
#include "tests/support/matchers.h"

namespace safealloc::testing {
namespace {

constexpr std::array kSamples = {
    "heap_profile/safealloc_v1.heap", "heap_profile/gperftools_exact.heap",
    "android_dump/v1_0.txt",          "android_dump/v1_1.txt",
    "android_dump/v1_2.txt",          "error_log/v1.jsonl",
};

std::string Sample(const std::string& name) {
  return ReadFile(DataPath("tests/fuzz/seeds/" + name));
}

std::vector<std::string> LinesOf(const std::string& content) {
  std::istringstream stream(content);
  LineReader lines(stream);
  std::vector<std::string> result;
  while (const auto line = lines.Next()) result.emplace_back(*line);
  return result;
}

struct Reading {
  std::string folded;
  std::string diagnostics;
  std::string problems;

  bool operator==(const Reading&) const = default;
};

Reading Read(const std::string& content) {
  std::istringstream stream(content);
  LineReader lines(stream);
  ReportBuilder builder(nullptr, ReportBuilder::Measure::kLive);
  builder.Read(lines, "input", ReportBuilder::Role::kCurrent);
  std::ostringstream folded;
  std::ostringstream diagnostics;
  if (const absl::StatusOr<Page> page = std::move(builder).Finish(); page.ok()) {
    PrintFoldedStacks(page->profile, folded);
    PrintDiagnostics(page->diagnostics, diagnostics);
  }
  return {folded.str(), diagnostics.str(), absl::StrJoin(lines.Problems(), "\n")};
}

Plan PlanOf(const std::string& trace, const std::string& expected_problem = "") {
  std::istringstream stream(trace);
  LineReader lines(stream);
  Plan plan = PlanTrace(lines);
  CHECK(lines.has_problems() == !expected_problem.empty());
  CHECK_THAT(absl::StrJoin(lines.Problems(), "\n"), Catch::Contains(expected_problem));
  return plan;
}

std::string Utf16(const std::string& ascii, bool big_endian) {
  std::string wide;
  for (const char byte : ascii) wide += big_endian ? std::string{0, byte} : std::string{byte, 0};
  return wide;
}

std::vector<std::string> AsUsersSaveIt(const std::string& text) {
  const auto with_line_end = [&](const char* end) {
    return absl::StrReplaceAll(text, {{"\n", end}});
  };
  const std::string logcat = "04-10 12:00:45.621  7412  7412 E malloc_debug: ";
  return {"\xEF\xBB\xBF" + text,
          "\xFF\xFE" + Utf16(with_line_end("\r\n"), false),
          "\xFE\xFF" + Utf16(text, true),
          Utf16(text, false),
          Utf16(text, true),
          with_line_end("\r\n"),
          with_line_end("\r"),
          with_line_end("\033[0m\n\033[38;5;196m"),
          with_line_end("\n\xC2\xA0"),
          with_line_end("\r\r\n"),
          "\n\n" + with_line_end(" \t\n\n  "),
          text.substr(0, text.size() - 1),
          "--------- beginning of main\n" + logcat + with_line_end(("\n" + logcat).c_str())};
}

TEST_CASE("The line reader decodes UTF-16 and drops each of logcat's prefixes") {
  CHECK(LinesOf(Sample("line_reader/utf16.txt")) == std::vector<std::string>{"one", "two é € 😀"});
  CHECK(absl::StrJoin(LinesOf(Sample("line_reader/logcat.txt")), ",") ==
        "threadtime,year,epoch,time,brief,tag,old studio,new studio");
}

TEST_CASE("Lines and characters may straddle the reader's chunks") {
  std::string text = "\xFF\xFE";
  for (int i = 0; i < 30'000; ++i) text += Utf16("a", false) + std::string("\x3D\xD8\x00\xDE", 4);
  const std::vector<std::string> lines = LinesOf(text);
  REQUIRE(lines.size() == 1);
  CHECK(lines[0].size() == 30'000 * 5);
  CHECK(absl::StrReplaceAll(lines[0], {{"a😀", ""}}).empty());
}

TEST_CASE("Stored profiles and dumps of each version are read") {
  const auto [name, folded] = GENERATE(table<std::string, std::string>({
      // google-pprof scales this file's row "2: 2048" to 1,049,600 bytes too.
      {"heap_profile/safealloc_v1.heap",
       "server+0x1400;server+0x1300 4195712\nserver+0x1400;server+0x1200 1049600\n"},
      {"heap_profile/gperftools_exact.heap",
       "server+0x1400;server+0x1200 3000\nserver+0x1400;server+0x1300 1000\n"},
      {"android_dump/v1_0.txt",
       "libsample.so+0x1400;libsample.so+0x1200 1200\n"
       "libsample.so+0x1400;libsample.so+0x1300 500\n"},
      {"android_dump/v1_1.txt",
       "libsample.so+0x1400;libsample.so+0x1200 4800\n"
       "libsample.so+0x1400;libsample.so+0x1300 2000\n"},
      {"android_dump/v1_2.txt",
       "main;LoadImage(char const*) 3000\nmain;libsample.so+0x1300 1000\n(no stack "
       "recorded);(64-byte blocks) 64\n"},
      {"error_log/v1.jsonl", "main;remember 300\n"},
  }));
  const Reading reading = Read(Sample(name));
  CHECK(reading.folded == folded);
  CHECK(reading.problems.empty());
}

TEST_CASE("A stored log's errors merge across processes, with their repeats") {
  const std::string diagnostics = Read(Sample("error_log/v1.jsonl")).diagnostics;
  CHECK_THAT(diagnostics, Catch::StartsWith("\ndouble-free: 6 times, in 2 processes\n"));
  CHECK_THAT(diagnostics, Catch::Contains("\nuse-after-free: 2 times, in 2 processes\n"));
  CHECK_THAT(diagnostics, Catch::Contains("\nleak: 300 B in 3 blocks, in 1 process\n"));
}

TEST_CASE("A file gives the same result however it was saved") {
  for (const char* name : kSamples) {
    const Reading clean = Read(Sample(name));
    for (const std::string& variant : AsUsersSaveIt(Sample(name))) {
      CAPTURE(name, variant);
      CHECK(Read(variant) == clean);
    }
  }
  for (const char* name : {"trace/with_times.txt", "trace/without_times.txt"}) {
    for (const std::string& variant : AsUsersSaveIt(Sample(name))) {
      const Plan plan = PlanOf(variant);
      CHECK(plan.call_count == 6);
      CHECK(plan.thread_count == 2);
      CHECK(plan.peak_live_bytes == 252);
      CHECK(plan.unknown_blocks == 1);
    }
  }
}

TEST_CASE("A foreign file gets a message that names it") {
  const auto [content, message] = GENERATE(table<std::string, std::string>({
      {"\177ELF\2\1\1", "safealloc inspect"},
      {"\x1F\x8B\x08", "gzip"},
      {std::string(64, '\0'), "binary data"},
      {std::string("\xFF\xFE\0\0h\0\0\0", 8), "UTF-32"},
      {"186: malloc 0x10 20\n", "safealloc replay"},
      {"heap_v2/524288\n", "jeprof"},
      {"safealloc: double-free: 0x10\n", "report_format=json"},
      {"{\n  \"version\": 1,\n", "jq -c"},
      {R"({"version":1,"result":"findings","reported":[{"version":1,"kind":"leak"}]})", "--dump"},
      {"\n", "is empty"},
      {"name,size\n", "is not a heap profile"},
      {std::string(LineReader::kMaxLineLength + 1, 'x'), "line 1 is longer than the limit"},
  }));
  const Reading reading = Read(content);
  CHECK_THAT(reading.problems, Catch::Contains(message));
  CHECK(reading.folded.empty());
}

TEST_CASE("A damaged file gets a message, and the rest of it is used") {
  const auto [name, from, to, message] =
      GENERATE(table<std::string, std::string, std::string, std::string>({
          {kSamples[0], "2:     2048", "2:     2O48", "line 3 is not a row"},
          {kSamples[0], "version 1", "version 2", "needs a newer safealloc"},
          {kSamples[0], "heap_v2/", "growth/", "does not say how it was sampled"},
          {kSamples[0], "MAPPED_LIBRARIES:", "", "truncated"},
          {kSamples[3], "sz      500", "sz     -500", "should hold 3 records, but 2"},
          {kSamples[3], "END", "", "truncated"},
          {kSamples[3], "v1.1", "v2.0", "unknown version 'v2.0'"},
          {kSamples[4], "\"main\" 8}", "\"main", "is not the bt_info"},
          {kSamples[5], "\"double-free\"}", "\"dou", "line 6 is not a complete JSON report"},
          {kSamples[5], "1,\"kind\":\"repeat", "2,\"kind\":\"repeat", "needs a newer safealloc"},
      }));
  const std::string crlf = absl::StrReplaceAll(Sample(name), {{from, to}, {"\n", "\r\n"}});
  const Reading reading = Read(crlf);
  CHECK_THAT(reading.problems, Catch::Contains(message));
  CHECK(!reading.folded.empty());
}

TEST_CASE("A dump that is cut anywhere is reported") {
  const std::string dump = Sample("android_dump/v1_1.txt");
  for (size_t length = 1; length + 1 < dump.size(); ++length) {
    CAPTURE(length);
    CHECK(!Read(dump.substr(0, length)).problems.empty());
  }
}

TEST_CASE("Randomly damaged files are survived, and put no control character on the terminal") {
  std::mt19937 random(1);
  for (const char* name : kSamples) {
    for (int round = 0; round < 100; ++round) {
      std::string text = Sample(name);
      for (int edit = 0; edit < 4; ++edit) {
        const std::array<std::string, 4> insertions = {
            "", std::string(1, static_cast<char>(random())), "18446744073709551615",
            text.substr(random() % text.size(), 80)};
        text.replace(random() % text.size(), random() % 4, insertions[random() % 4]);
      }
      CHECK(IsReportedSafely(text));
    }
  }
}

}  // namespace
}  // namespace safealloc::testing
