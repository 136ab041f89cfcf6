#!/usr/bin/python3
"""The benchmark's arithmetic, its output, and its refusal of runs that cannot be trusted."""

import contextlib
import io
import shutil
import tempfile
import unittest
from dataclasses import replace
from pathlib import Path
from xml.etree import ElementTree

from benchmarks.harness import standings
from benchmarks.harness.allocators import BASIC, GLIBC, JEMALLOC, Allocator
from benchmarks.harness.bench import Bench
from benchmarks.harness.errors import BenchmarkError
from benchmarks.harness.figures import RSS, TIME, Comparison, Sample
from benchmarks.harness.output import chart, markdown, pages
from benchmarks.harness.results import Headline, Result
from benchmarks.harness.runner import Runner
from benchmarks.harness.sections import SECTIONS
from benchmarks.harness.sections.instructions import instructions_per_call
from benchmarks.harness.sections.soak import quarter_means
from benchmarks.harness.tables import ratio_table
from benchmarks.harness.workloads import Workload

TRIVIAL = Workload("trivial", ("trivial",))


def runs(*seconds: float) -> list[Sample]:
    return [{"seconds": each, "rss_kib": each * 1024} for each in seconds]


COMPARISON = Comparison(
    {
        "a": {"basic": runs(1, 9, 3), "tcmalloc": runs(2, 4, 6), "slow": runs(4)},
        "b": {"basic": runs(8, 8, 8), "tcmalloc": runs(1, 1, 1), "slow": runs(0.5)},
    }
)


class Arithmetic(unittest.TestCase):
    def test_time_is_the_best_run_and_rss_the_median(self) -> None:
        self.assertEqual(COMPARISON.figure(TIME, "a", "basic"), 1000)
        self.assertEqual(COMPARISON.figure(RSS, "a", "basic"), 3)

    def test_a_ratio_compares_runs_of_the_same_round(self) -> None:
        lucky_once = Comparison({"a": {"basic": runs(1, 9, 18), "tcmalloc": runs(10, 10, 20)}})
        self.assertEqual(lucky_once.ratio(TIME, "a", "basic", "tcmalloc"), 0.9)

    def test_the_mean_of_ratios_is_geometric(self) -> None:
        self.assertAlmostEqual(COMPARISON.mean_ratio(TIME, "basic", "tcmalloc") or 0, 2)

    def test_the_best_peer_is_chosen_for_each_workload(self) -> None:
        peers = ["tcmalloc", "slow"]
        self.assertEqual(COMPARISON.ratio_to_best(TIME, "a", "basic", peers), 0.5)
        self.assertEqual(COMPARISON.ratio_to_best(TIME, "b", "basic", peers), 16)

    def test_a_standing_names_the_best_peer_that_ran(self) -> None:
        row = {"basic": runs(3), "glibc": runs(6), "jemalloc": runs(2), "light": runs(1)}
        self.assertEqual(str(standings.on_average(Comparison({"a": row}), TIME)), "1.50× jemalloc")
        self.assertEqual(str(standings.on_average(COMPARISON, TIME, "absent")), "–")

    def test_only_a_peers_lead_is_a_loss(self) -> None:
        result = Result("main", "a machine")
        standings.add_losses(result, COMPARISON, TIME)
        self.assertEqual(result.losses, ["b, time: 8.00× tcmalloc"])

    def test_growth_is_large_over_small(self) -> None:
        self.assertEqual(COMPARISON.growth(TIME, "a", "b", "basic"), 8)

    def test_a_target_with_an_absent_peer_is_not_judged(self) -> None:
        result = Result("main", "a machine")
        result.ahead("mean", COMPARISON.mean_ratio(TIME, "basic", "absent"))
        result.ahead("best", COMPARISON.ratio_to_best(TIME, "a", "basic", ["slow", "absent"]))
        self.assertEqual(result.targets, [])

    def test_a_tie_meets_at_most_and_misses_ahead(self) -> None:
        result = Result("main", "a machine")
        result.at_most("tie", 1, 1)
        result.at_most("just over", 1.0001, 1)
        result.ahead("tie", 1)
        self.assertEqual([target.met for target in result.targets], [True, False, False])

    def test_instructions_are_those_of_the_callers_calls(self) -> None:
        profile = (
            "fn=Other\ncfn=malloc\ncalls=5 0\n0 999\n"
            "fn=Caller\n0 777\ncfn=malloc\ncalls=3 0\n0 60\ncfn=malloc\ncalls=1 0\n0 40\n"
        )
        self.assertEqual(instructions_per_call(profile, "Caller"), 25)
        self.assertRaises(BenchmarkError, instructions_per_call, profile, "Absent")

    def test_quarters_cover_the_series(self) -> None:
        self.assertEqual(quarter_means([1, 3, 5, 7, 9, 11, 13, 15]), [2, 6, 10, 14])


class Output(unittest.TestCase):
    def test_a_table_states_ratios_and_who_had_fewer_runs(self) -> None:
        table = ratio_table("Programs", COMPARISON, TIME, "tcmalloc")
        self.assertEqual(table.caption, "Programs: time ÷ tcmalloc (3 runs, slow 1)")
        self.assertEqual(table.rows[0], ["a", "0.50", "1.00", "2.00", "2,000"])
        self.assertEqual(table.rows[2][1], "**2.00**")

    def test_only_the_text_between_the_markers_changes(self) -> None:
        page = "top\n<!-- benchmark main -->\nold\n<!-- end main -->\nbottom\n"
        updated = markdown.replace_between_markers(page, "main", "new\n")
        self.assertEqual(updated, page.replace("old", "new"))
        self.assertRaises(BenchmarkError, markdown.replace_between_markers, page, "debug", "")

    def test_a_saved_result_loads_unchanged(self) -> None:
        result = Result("main", "a machine", {"Programs": COMPARISON.samples})
        result.show(ratio_table("Programs", COMPARISON, TIME, "tcmalloc"))
        result.ahead("target", 0.5)
        standings.add_headline(result, "programs", COMPARISON, "basic")
        with tempfile.NamedTemporaryFile() as file:
            result.save(Path(file.name))
            self.assertEqual(Result.load(Path(file.name)), result)

    def test_bars_are_as_long_as_their_ratios(self) -> None:
        samples = dict.fromkeys(["Real programs", "Patterns"], COMPARISON.samples)
        panel = ElementTree.fromstring(chart.draw(Result("main", "", samples))).findall("{*}g")[0]
        basic, tcmalloc, _ = (float(bar.attrib["width"]) for bar in panel.findall("{*}rect"))
        self.assertEqual(basic, 2 * tcmalloc)


class Publishing(unittest.TestCase):
    """Updates copies of the real pages."""

    def setUp(self) -> None:
        self.root = Path(self.enterContext(tempfile.TemporaryDirectory()))
        self.tables = self.root / "benchmarks/RESULTS.md"
        self.summary = self.root / "docs/performance.md"
        for page in (self.tables, self.summary):
            page.parent.mkdir()
            shutil.copyfile(page.relative_to(self.root), page)

    def test_each_section_has_its_place(self) -> None:
        for name in SECTIONS:
            self.assertIn(f"\n## {name}\n", self.tables.read_text())
            self.assertTrue(markdown.between_markers(self.tables.read_text(), name))

    def test_a_section_is_replaced_alone_and_without_its_targets(self) -> None:
        def others() -> list[str]:
            rows = [row for row in self.summary.read_text().splitlines() if "#debug)" not in row]
            return [*rows, markdown.replace_between_markers(self.tables.read_text(), "debug", "")]

        before = others()
        result = Result("debug", "a machine", headlines=[Headline("new", "1", "2")], losses=["x"])
        result.show(ratio_table("Programs", COMPARISON, TIME, "tcmalloc"))
        result.at_most("a private goal", 2, 1)
        pages.update(self.root, result)
        self.assertEqual(others(), before)
        link = "[debug](../benchmarks/RESULTS.md#debug)"
        rows = [row for row in self.summary.read_text().splitlines() if link in row]
        self.assertEqual(rows, [f"| new | 1 | 2 | {link} |", f"| x | {link} |"])
        self.assertIn("Programs: time ÷ tcmalloc", self.tables.read_text())
        self.assertNotIn("a private goal", self.tables.read_text())


class Running(unittest.TestCase):
    def setUp(self) -> None:
        scratch = Path(self.enterContext(tempfile.TemporaryDirectory()))
        self.runner = Runner(Path("benchmarks").resolve(), scratch)
        self.library = Path("lib/libsafealloc.so.1").resolve()

    def test_allocators_take_turns(self) -> None:
        order: list[str] = []

        def measure(_: Workload, allocator: Allocator) -> Sample:
            order.append(allocator.name)
            return {}

        bench = Bench(self.runner, [self.library] * 2, Path(), runs=2, soak_minutes=1)
        bench.compare([TRIVIAL], [BASIC, GLIBC, Allocator("slow", max_runs=1)], measure)
        self.assertEqual(order, "basic basic#2 glibc slow basic#2 glibc basic".split())

    def test_a_peer_that_cannot_be_installed_is_left_out_with_one_message(self) -> None:
        def refuse() -> None:
            raise BenchmarkError("no installer")

        peers = [Allocator("new", install=refuse, note="unseen"), Allocator("old", note="seen")]
        bench = Bench(self.runner, [self.library], Path(), runs=1, soak_minutes=1)
        with contextlib.redirect_stderr(io.StringIO()) as messages:
            for _ in range(2):
                self.assertEqual(bench.choose_allocators(peers), peers[1:])
        self.assertEqual(messages.getvalue(), "benchmark: measuring without new: no installer\n")
        self.assertEqual(bench.notes, {"seen"})

    def test_rss_leaves_out_the_drivers_memory(self) -> None:
        ballast = b"x" * (64 << 20)
        sample = self.runner.measure(TRIVIAL, replace(BASIC, library=self.library))
        self.assertLess(sample["rss_kib"] * 1024, len(ballast) / 4)

    def test_a_preload_that_does_not_take_is_refused(self) -> None:
        for library in ("/no/such/library.so", "libm.so.6"):
            with self.assertRaisesRegex(BenchmarkError, "did not take"):
                self.runner.measure(TRIVIAL, Allocator("peer", Path(library)))

    def test_another_allocator_does_not_pass_for_ours(self) -> None:
        with self.assertRaisesRegex(BenchmarkError, "is not libsafealloc"):
            self.runner.measure(TRIVIAL, replace(BASIC, library=JEMALLOC.library))

    def test_output_that_differs_from_glibcs_is_refused(self) -> None:
        with self.assertRaisesRegex(BenchmarkError, "does not print what it does on glibc"):
            self.runner.measure(Workload("env", ("env",)), GLIBC.with_environment(EXTRA="1"))

    def test_a_written_file_must_match_glibcs(self) -> None:
        command = ("sh", "-c", "{ cat prepared; echo $EXTRA; } >out")
        writer = Workload("writer", command, setup="echo a >prepared", result_file="out")
        self.assertGreater(self.runner.measure(writer, GLIBC)["seconds"], 0)
        with self.assertRaisesRegex(BenchmarkError, "out has the digest"):
            self.runner.measure(writer, GLIBC.with_environment(EXTRA="1"))

    def test_a_failing_workload_is_refused(self) -> None:
        with self.assertRaisesRegex(BenchmarkError, "status 1"):
            self.runner.measure(Workload("false", ("false",)), GLIBC)

    def test_huge_pages_can_be_disabled(self) -> None:
        status = Workload("status", ("cat", "/proc/self/status"))
        _, output = self.runner.launch(status, GLIBC, huge_pages=False)
        self.assertRegex(output.stdout, r"THP_enabled:\s+0")


if __name__ == "__main__":
    unittest.main()
