// Debian's own programs print the same on the library as on glibc, and nothing else.
#include <string>

#include "tests/support/matchers.h"

namespace safealloc::testing {
namespace {

void CheckSameAsGlibc(Program program) {
  const Outcome on_glibc = program.Run();
  REQUIRE_THAT(on_glibc, SucceedsSilently());
  REQUIRE_FALSE(on_glibc.out.empty());
  for (const char* level : {"basic", "light", "comprehensive"}) {
    const Outcome outcome = program.Preload().Level(level).Run();
    CHECK_THAT(outcome, SucceedsSilently());
    // The outputs are too long to show.
    const bool same_output = outcome.out == on_glibc.out;
    CAPTURE(level);
    CHECK(same_output);
  }
}

TEST_CASE("python3") {
  CheckSameAsGlibc(Program({"python3", "-"}).Env("PYTHONMALLOC", "malloc").Input(R"(
import concurrent.futures, hashlib, json, os, random, zlib

def work(seed):
    rng = random.Random(seed)
    table = {str(i): [rng.random(), "x" * rng.randrange(300)] for i in range(5000)}
    text = zlib.decompress(zlib.compress(json.dumps(table).encode(), 1))
    return hashlib.sha256(repr(sorted(json.loads(text).items())).encode()).hexdigest()

with concurrent.futures.ThreadPoolExecutor(4) as pool:
    print(list(pool.map(work, range(6))), flush=True)
if os.fork() == 0:
    print(work(7))
else:
    os.wait()
)"));
}

TEST_CASE("sqlite3") {
  CheckSameAsGlibc(Program({"sqlite3", "test.db"}).Input(R"(
CREATE TABLE items AS SELECT value AS id, value * 7919 % 1000 AS bucket,
    printf('%.*c%d', value % 200, 'x', value) AS name FROM generate_series(1, 30000);
CREATE INDEX by_name ON items(name);
DELETE FROM items WHERE id % 3 = 0;
VACUUM;
SELECT bucket, count(*), length(group_concat(name)), max(name) FROM items GROUP BY bucket;
PRAGMA integrity_check;
)"));
}

TEST_CASE("git") {
  CheckSameAsGlibc(Shell(R"(
export GIT_{AUTHOR,COMMITTER}_{NAME=test,EMAIL=test@example.invalid,DATE=2020-01-01T00:00:00Z}
git init -q -b main repository
cd repository
cp /usr/include/std*.h .
for step in 1 2 3 4; do
  sed -i "0~$((step * 7))s/$/ $step/" ./*.h
  git add .
  git commit -qm "Step $step"
done
git -c pack.threads=4 gc -q --aggressive
git fsck --no-progress
git log -p
git blame stdlib.h
)"));
}

TEST_CASE("g++") {
  CheckSameAsGlibc(Program({"g++", "-O2", "-S", "-o", "-", "-x", "c++", "-"}).Input(R"(
#include <map>
#include <vector>
std::map<int, std::vector<int>> ByRemainder(const std::vector<int>& numbers) {
  std::map<int, std::vector<int>> groups;
  for (int number : numbers) groups[number % 7].push_back(number);
  return groups;
}
)"));
}

TEST_CASE("a threaded sort") {
  // sort starts threads only for more than 128 Ki lines.
  std::string lines;
  for (size_t i = 0; i < 300000; ++i) lines += std::to_string(i * 2654435761 % 1000003) + "\n";
  CheckSameAsGlibc(Program({"sort", "--parallel=4", "--buffer-size=64M"}).Input(lines));
}

}  // namespace
}  // namespace safealloc::testing
