// The option parser, and the checks that options resolve to.
#include <catch2/catch.hpp>
#include <string>

#include "debug/options/option_help.h"
#include "debug/options/option_parser.h"
#include "debug/options/option_spec.h"

namespace safealloc {
namespace {

using Catch::Contains;

struct Parsed {
  explicit Parsed(std::string_view text) {
    TextWriter out = TextWriter::AppendingTo(complaints);
    bad_count = ParseOptions(text, options, out);
  }

  Options options;
  std::string complaints;
  size_t bad_count;
};

Options Valid(const std::string& text) {
  const Parsed parsed(text);
  CHECK(parsed.complaints.empty());
  return parsed.options;
}

Checks ChecksFor(const std::string& text) { return ResolveChecks(Valid(text)); }

std::string Given(const std::string& text) {
  std::string given;
  TextWriter out = TextWriter::AppendingTo(given);
  WriteGivenOptions(out, Valid(text));
  return given;
}

TEST_CASE("options mean the same however they are typed") {
  const std::string text =
      GENERATE("rear_guard=64,verbose", "rear_guard=64\r\nverbose\r\n", "\tREAR-GUARD=64 , Verbose",
               "rear_guard = 64 verbose=YES", "rear_guard='64' verbose=\"true\"",
               "\"rear_guard=64 verbose\"", "\xef\xbb\xbfrear_guard=64\xc2\xa0verbose=1",
               "rear_guard=8 verbose=off rear_guard=64B verbose=on");
  CAPTURE(text);
  CHECK(Given(text) == " verbose=on rear_guard=64");
}

TEST_CASE("sizes and times take units") {
  for (const std::string size : {"2097152", "2048k", "2M", "2mb", "2MiB", "'2 M'", "2 MiB"}) {
    CHECK(Valid("quarantine=" + size).quarantine == 2 * kMiB);
  }
  CHECK(Valid("heap_limit=3G").heap_limit == 3 * kGiB);
  CHECK(Valid("release_delay=2s").release_delay == 2000);
  CHECK(Valid("release_delay=2 s verbose").release_delay == 2000);
  CHECK(Valid("release_delay=20").release_delay == 20);
}

TEST_CASE("text keeps its case, and quotes keep its separators") {
  CHECK(Valid("log_file='My log, a=b'").log_file.view() == "My log, a=b");
  CHECK(Valid("log_file= verbose").verbose);
  CHECK(Valid("log_file=a log_file=").log_file.empty());
  CHECK(Valid("record_allocs_file").record_allocs_file.view() == "record_allocs.txt");
}

TEST_CASE("a bad option gives one line, and the others still apply") {
  const auto [bad, words] = GENERATE(table<std::string, std::string>({
      {"gaurd", "unknown option gaurd; the nearest is guard"},
      {"bactrace=4", "the nearest is backtrace"},
      {"--leak-track", "the nearest is leak_track"},
      {"light", "level=light"},
      {"guard=16385", "'guard': 16385; it takes a size from 1 to 16384"},
      {"guard=-1", "'guard': -1"},
      {"guard=12abc", "'guard': 12abc"},
      {"guard=1,024", "'guard': 1,024"},
      {"guard=1,5 K", "'guard': 1,5 K"},
      {"fail_rate=0,5", "'fail_rate': 0,5"},
      {"backtrace 64", "the value 64 belongs to no option"},
      {"guard=,", "no value for option 'guard'"},
      {"quarantine=99999999999999999999", "'quarantine'"},
      {"quarantine=99999999999G", "'quarantine'"},
      {"leak_track=maybe", "on or off"},
      {"on_error=ignore", "abort, continue or exit"},
      {"backtrace_size", "no value for option 'backtrace_size'"},
      {"log_file='open", "quote"},
      {"log_file=" + std::string(2000, 'x'), "at most 1023 bytes"},
      {"\x1b[2J", "\\x1b[2J"},
      {"=3", "no name"},
  }));
  const Parsed parsed("verbose," + bad + " fill=4");
  CHECK_THAT(parsed.complaints, Contains(words));
  CHECK(parsed.complaints.find('\n') == parsed.complaints.size() - 1);
  CHECK(parsed.bad_count == 1);
  CHECK((parsed.options.verbose && parsed.options.fill == 4 && parsed.options.guard == 0));
}

TEST_CASE("the level may be padded, quoted or in capitals") {
  TextWriter nowhere({});
  for (const char* text : {"light", "LIGHT", " Light\r\n", "\"light\""}) {
    Options options;
    CHECK(ParseLevel(text, options, nowhere));
    CHECK(options.level == Level::kLight);
  }
  Options options;
  CHECK(ParseLevel("", options, nowhere));
  CHECK_FALSE(ParseLevel("light guard", options, nowhere));
  CHECK(options.level == Level::kBasic);
}

TEST_CASE("Android's numbers have its defaults and ranges") {
  const auto [name, bare, min, max] = GENERATE(table<std::string, size_t, int, size_t>({
      {"front_guard", 32, 1, 16384},
      {"rear_guard", 32, 1, 16384},
      {"guard", 32, 1, 16384},
      {"backtrace", 16, 1, 256},
      {"backtrace_enable_on_signal", 16, 1, 256},
      {"expand_alloc", 16, 1, 16384},
      {"free_track", 100, 1, 16384},
      {"free_track_backtrace_num_frames", 16, 0, 256},
      {"record_allocs", 8'000'000, 1, 50'000'000},
  }));
  CAPTURE(name);
  const OptionSpec& spec = *FindOption(name);
  CHECK(spec.ValueIn<size_t>(Valid(name)) == bare);
  CHECK(spec.ValueIn<size_t>(Valid(name + "=" + std::to_string(min))) == static_cast<size_t>(min));
  CHECK(spec.ValueIn<size_t>(Valid(name + "=" + std::to_string(max))) == max);
  CHECK(Parsed(name + "=" + std::to_string(min - 1)).bad_count == 1);
  CHECK(Parsed(name + "=" + std::to_string(max + 1)).bad_count == 1);
}

TEST_CASE("Android's aliases name the same options") {
  CHECK(Given("guards=8 bt bt_en_on_sig bt_dmp_on_ex bt_dmp_pre=x bt_sz=4 bt_min_sz=2 bt_max_sz=9 "
              "bt_full log_allocator_stats_on_exit") ==
        Given("guard=8 backtrace backtrace_enable_on_signal backtrace_dump_on_exit "
              "backtrace_dump_prefix=x backtrace_size=4 backtrace_min_size=2 backtrace_max_size=9 "
              "backtrace_full stats_at_exit"));
}

TEST_CASE("each name in the table finds its own entry") {
  for (const OptionSpec& spec : OptionSpecs()) {
    if (spec.name == nullptr) continue;
    CAPTURE(spec.name);
    CHECK(FindOption(spec.name) == &spec);
    for (std::string_view list = spec.aliases; !list.empty();) {
      CHECK(FindOption(TakeWord(list)) == &spec);
    }
    for (std::string_view list = spec.also_sets; !list.empty();) {
      CHECK(FindOption(TakeWord(list)) != nullptr);
    }
  }
}

TEST_CASE("only options that need block records leave the fast paths") {
  for (const char* text : {"", "level=light", "level=light dealloc_mismatch", "guard=off",
                           "record_allocs", "bt_sz=8", "quarantine=0", "verbose on_error=exit"}) {
    CAPTURE(text);
    CHECK_FALSE(ChecksFor(text).instrument_blocks);
  }
  for (const char* text : {"level=comprehensive", "dealloc_mismatch", "front_guard", "rear_guard",
                           "fill_on_alloc", "fill_on_free", "expand_alloc", "free_track", "bt",
                           "bt_en_on_sig", "leak_track", "verify_pointers", "quarantine=1M"}) {
    CAPTURE(text);
    CHECK(ChecksFor(text).instrument_blocks);
  }
}

TEST_CASE("an explicit option replaces only its part of the level") {
  const Checks checks = ChecksFor("front_guard=20 fill_on_alloc=8 bt=off level=comprehensive");
  CHECK(checks.front_guard.size == 32);
  CHECK_FALSE(checks.front_guard.has_canary);
  CHECK((checks.rear_guard.size == 16 && checks.rear_guard.has_canary));
  CHECK((checks.allocation_fill.limit == 8 && checks.allocation_fill.byte == 0xeb));
  CHECK(checks.free_fill.byte == 0xfe);
  CHECK((checks.allocation_frames == 0 && checks.free_frames == 0));
  CHECK(checks.quarantine_bytes == 64 * kMiB);
}

TEST_CASE("the later of two overlapping options wins") {
  CHECK(ChecksFor("guard=64 rear_guard=3").rear_guard.size == 3);
  CHECK(ChecksFor("rear_guard=3 guard=64").rear_guard.size == 64);
  CHECK(ChecksFor("bt=4 bt_en_on_sig=9").allocation_frames == 9);
  CHECK(ChecksFor("bt_en_on_sig=9 bt=4").allocation_frames == 4);
  CHECK(ChecksFor("bt_sz=8 bt_max_sz=99").stack_max_size == 99);
  CHECK(Valid("on_error=continue abort_on_error").on_error == OnError::kAbort);
  CHECK(Valid("abort_on_error on_error=exit").on_error == OnError::kExit);
}

}  // namespace
}  // namespace safealloc
