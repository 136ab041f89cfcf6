#!/usr/bin/python3
"""The lock model, its tables, and the workloads that it is applied to."""

import tempfile
import unittest
from pathlib import Path

from benchmarks.harness.allocators import GLIBC, Allocator
from benchmarks.harness.bench import Bench
from benchmarks.harness.errors import BenchmarkError
from benchmarks.harness.figures import Sample
from benchmarks.harness.lock_model import Lock, held_shares, parse_profile, saturating_cores
from benchmarks.harness.results import Result
from benchmarks.harness.runner import Runner
from benchmarks.harness.sections.locks import locks
from benchmarks.harness.sections.threads import core_counts
from benchmarks.harness.workloads import THREADED_WORKLOADS, Workload, threaded

PROFILE = """\
central.12 0 1500 2000000
central.12 1 1000 8000000
central.13 0 400 4000000
page_heap 0 100 20000000
quarantine 0 0 0
"""


class Model(unittest.TestCase):
    def test_blanks_and_empty_lines_do_not_matter(self) -> None:
        self.assertEqual(parse_profile("\n a.1  3\t15 90\r\n\n"), [Lock("a.1", 3, 15, 90)])

    def test_a_damaged_profile_is_refused(self) -> None:
        for text in ("", "a 0 1", "a 0 1 2 3", "a 0 -1 2", "a 0 many 2"):
            self.assertRaises(BenchmarkError, parse_profile, text)

    def test_each_shard_is_a_lock_of_its_own(self) -> None:
        shares = held_shares(parse_profile(PROFILE), cpu_seconds=2)
        cores = {kind: saturating_cores(share) for kind, share in shares.items()}
        self.assertEqual(cores, {"central": 250, "page_heap": 100, "quarantine": None})

    def test_only_home_shards_gain_from_those_that_few_threads_leave_unused(self) -> None:
        home, first = Lock("central", 5, 1, 63_000_000), Lock("central", 0, 1, 63_000_000)
        self.assertAlmostEqual(held_shares([home], 1, threads=2)["central"], 0.002)
        self.assertAlmostEqual(held_shares([home], 1, threads=500)["central"], 0.063)
        self.assertAlmostEqual(held_shares([first], 1, threads=2)["central"], 0.063)

    def test_a_curve_ends_at_all_cores(self) -> None:
        self.assertEqual([core_counts(n) for n in (1, 4, 6)], [[1], [1, 2, 4], [1, 2, 4, 6]])


class CountingRunner(Runner):
    """Stands in for a workload on the counting build."""

    profile: str | None = PROFILE

    def measure(self, workload: Workload, allocator: Allocator, huge_pages: bool = True) -> Sample:
        if self.profile is not None:
            Path(workload.environment["SAFEALLOC_LOCK_PROFILE"]).write_text(self.profile)
        threads = int(workload.command[2])
        return {"pairs": 100_000 * threads, "cpu_seconds": threads}


class Section(unittest.TestCase):
    def setUp(self) -> None:
        self.runner = CountingRunner(Path(), Path(self.enterContext(tempfile.TemporaryDirectory())))

    def measure(self) -> Result:
        bench = Bench(self.runner, [], Path(), runs=1, soak_minutes=1, counting_library=Path)
        bench.thread_counts, bench.only_workloads = [2, 10], ["mixed_sizes"]
        result = Result("locks", "a machine")
        locks(bench, result)
        return result

    def test_tables_and_targets_follow_from_the_profile(self) -> None:
        result = self.measure()
        per_pair, held, cores, by_lock = (table.rows for table in result.tables)
        self.assertEqual(per_pair, [["mixed_sizes", "0.0150", "0.0030"]])
        self.assertEqual(held, [["mixed_sizes", "1.00", "0.20"]])
        self.assertEqual(cores, [["mixed_sizes", "100 (page_heap)", "500 (page_heap)"]])
        self.assertEqual(by_lock[0], ["central", "0.2", "500", "mixed_sizes, 2 threads"])
        self.assertEqual([target.measured for target in result.targets], [1.5, 1, 1])

    def test_a_library_that_counts_nothing_is_refused(self) -> None:
        self.measure()
        self.runner.profile = None
        self.assertRaisesRegex(BenchmarkError, "no counting build", self.measure)


class Workloads(unittest.TestCase):
    def test_each_counts_its_pairs_with_an_odd_number_of_threads(self) -> None:
        scratch = Path(self.enterContext(tempfile.TemporaryDirectory()))
        runner = Runner(Path("benchmarks").resolve(), scratch)
        # The smallest run has a warm-up and 16 rounds, of 2,048 pairs in each allocating thread.
        allocating = {"parked_threads": 1, "producers_consumers": 2}
        for name in THREADED_WORKLOADS:
            run = runner.measure(threaded(name, 3, size_percent=0), GLIBC)
            self.assertEqual(run["pairs"] // 2048, 17 * allocating.get(name, 3), name)
            self.assertGreater(run["cpu_seconds"], 0)


if __name__ == "__main__":
    unittest.main()
