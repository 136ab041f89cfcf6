#include <list>
#include <string>
#include <vector>

#include "tests/support/matchers.h"

namespace safealloc::testing {
namespace {

constexpr size_t kKiB = 1024;
constexpr size_t kMiB = 1024 * kKiB;

Program Server(const std::string& scenario, const std::vector<size_t>& numbers = {}) {
  std::vector<std::string> words = {scenario};
  for (const size_t number : numbers) words.push_back(std::to_string(number));
  return Scenario("tests/production/memory/servers", words);
}

void CheckEach(const std::string& scenario, const std::vector<std::vector<size_t>>& shapes,
               const std::string& options = "") {
  std::list<Process> processes;
  for (const auto& shape : shapes) processes.emplace_back(Server(scenario, shape).Options(options));
  for (Process& process : processes) CHECK_THAT(process.Wait(), SucceedsSilently());
}

TEST_CASE("The untouched pages of stacks and buffers stay out of memory, in a large heap too") {
  CheckEach("barely_touched", {{24 * kKiB, 0, 0},
                               {100'000, 99'999, 0},
                               {256 * kKiB, 255 * kKiB, 80 * kMiB},
                               {kMiB, kMiB - 1, 80 * kMiB}});
  // The canaries at both ends are written too.
  CheckEach("barely_touched", {{128 * kKiB, 0, 0}}, "level=light");
}

TEST_CASE("Blocks that were written all over earn later ones no huge pages") {
  CheckEach("sparse_after_dense", {{96 * kKiB}, {3 * kMiB}});
}

TEST_CASE("Calloc leaves the untouched pages of recycled blocks untouched") {
  CheckEach("recycled_tables", {{192 * kKiB}, {2 * kMiB}, {40 * kMiB}});
  CheckEach("tables_after_buffers", {{400'000}, {6'000'000}});
}

TEST_CASE("A child of a small or a large parent dirties little more than it writes") {
  CheckEach("forked_child", {{kMiB}, {100 * kMiB}});
}

TEST_CASE("A trim leaves neither partly used huge pages nor many mappings") {
  CheckEach("thinned_and_trimmed", {{1200}, {48 * kKiB}});
}

TEST_CASE("Holes add no mappings, before or after a fork") {
  CheckEach("many_holes", {{300 * kKiB}, {3 * kMiB}});
}

TEST_CASE("Buffers that grow are never held twice") { CheckEach("growing_buffers", {{1}, {4}}); }

TEST_CASE("Buffers that shrink give their tails back") {
  CheckEach("shrunk_buffers", {{kMiB}, {12 * kMiB}});
}

TEST_CASE("At the light level an aligned buffer costs twice its size at most") {
  CheckEach("aligned_buffers", {{512, 512}, {4096, 8192}, {16384, 16384}}, "level=light");
}

TEST_CASE("Threads that sleep or are lightly busy pin no memory, with a trim or with time") {
  CheckEach("idle_workers", {{0, 0}, {0, 1}, {1, 0}, {1, 1}}, "release_delay=50");
}

}  // namespace
}  // namespace safealloc::testing
