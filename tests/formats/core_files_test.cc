// Stored core files of each version, whole and damaged.
#include <elf.h>

#include <random>
#include <string>
#include <vector>

#include "absl/strings/str_join.h"
#include "tests/cli/inspect/inspection.h"
#include "tests/fuzz/core_check.h"
#include "tests/support/matchers.h"

namespace safealloc::testing {
namespace {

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

// cores/store_cores.py made them. Those of the first format are of release 1.0.0.
TEST_CASE("A whole core of each format reads as it did to the release that wrote it") {
  const auto [name, places] = GENERATE(table<std::string, std::string>({
      {"v1_basic", "live span thread-cache transfer"},
      {"v1_comprehensive", "live quarantined span thread-cache transfer"},
      {"v2_basic", "live span thread-cache transfer"},
  }));
  const std::string folder = "tests/formats/cores/";
  const Outcome comparison =
      Program({"python3", DataPath(folder + "compare_answers.py"), CommandPath(),
               DataPath(folder + name + ".core.xz"), DataPath(folder + name + ".json.xz")})
          .Run();
  REQUIRE_THAT(comparison, SucceedsSilently());
  CHECK(comparison.Value("result") == "findings double-free use-after-free");
  CHECK(comparison.Value("places") == places);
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
