"""Counts how often and how long the library's locks are held, and applies the lock model."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial
from statistics import median

from ..allocators import BASIC, COMPREHENSIVE, LIGHT, Allocator
from ..bench import Bench
from ..errors import BenchmarkError
from ..figures import Comparison, Sample
from ..lock_model import held_shares, parse_profile, saturating_cores
from ..results import Result, Table
from ..runner import Runner
from ..tables import format_figure
from ..workloads import (
    CHECKED_THREADS,
    CHECKED_WORKLOADS,
    THREAD_LOCAL_WORKLOADS,
    THREADED_WORKLOADS,
    Workload,
    threaded,
)

# The counts cover the whole process, so each thread must work well beyond the filling of its cache.
_PAIRS_PER_THREAD = 200_000
_PER_PAIR = "acquisitions_per_pair"
_MOST_HELD = "greatest_held_share"
# Starts a sample's key for the modelled share of a kind of lock.
_SHARE = "share of "


@dataclass(frozen=True)
class _Counts:
    """The medians of one workload's runs with one number of threads."""

    row: str
    threads: int
    per_pair: float
    most_held: float
    shares: dict[str, float]

    @property
    def busiest(self) -> str:
        return max(self.shares, key=self.shares.__getitem__)


def _count(runner: Runner, threads: int, workload: Workload, allocator: Allocator) -> Sample:
    profile = runner.scratch / "locks.txt"
    profile.unlink(missing_ok=True)
    counted = replace(workload, environment={"SAFEALLOC_LOCK_PROFILE": str(profile)})
    run = runner.measure(counted, allocator)
    if not profile.exists():
        raise BenchmarkError(f"{allocator.library} wrote no lock profile: it is no counting build")
    locks = parse_profile(profile.read_text())
    shares = held_shares(locks, run["cpu_seconds"], threads)
    return {
        _PER_PAIR: sum(lock.acquisitions for lock in locks) / run["pairs"],
        _MOST_HELD: max(held_shares(locks, run["cpu_seconds"]).values()),
        **{_SHARE + kind: share for kind, share in shares.items()},
    }


def _medians(comparison: Comparison, threads: int) -> Iterator[_Counts]:
    for workload, by_level in comparison.samples.items():
        for level, runs in by_level.items():
            keys = dict.fromkeys(key for run in runs for key in run)
            medians = {key: median(run.get(key, 0) for run in runs) for key in keys}
            per_pair = medians.pop(_PER_PAIR)
            most_held = medians.pop(_MOST_HELD)
            shares = {key.removeprefix(_SHARE): share for key, share in medians.items()}
            row = workload if level == BASIC.name else f"{workload} at {level}"
            yield _Counts(row, threads, per_pair, most_held, shares)


def _cores(share: float) -> str:
    return format_figure(saturating_cores(share))


def _grid(caption: str, cells: dict[tuple[str, int], str]) -> Table:
    names = dict.fromkeys(name for name, _ in cells)
    columns = sorted({threads for _, threads in cells})
    rows = [[name, *(cells.get((name, threads), "") for threads in columns)] for name in names]
    return Table(caption, ["threads", *(f"{threads:,}" for threads in columns)], rows)


def _worst_by_lock(counts: Sequence[_Counts]) -> Table:
    rows = []
    for kind in sorted({kind for each in counts for kind in each.shares}):
        share, row, threads = max((e.shares.get(kind, 0), e.row, e.threads) for e in counts)
        where = f"{row}, {threads:,} threads" if share else "–"
        rows.append([kind, format_figure(100 * share), _cores(share), where])
    header = ["", "% of CPU time held", "cores that saturate it", "workload"]
    return Table("Model: the busiest lock of each kind, in its worst workload", header, rows)


def _report(result: Result, counts: Sequence[_Counts]) -> None:
    per_pair = {(e.row, e.threads): f"{e.per_pair:.4f}" for e in counts}
    held = {(e.row, e.threads): f"{100 * e.most_held:.2f}" for e in counts}
    cores = {(e.row, e.threads): f"{_cores(e.shares[e.busiest])} ({e.busiest})" for e in counts}
    result.show(
        _grid("Shared locks taken for each pair of malloc and free", per_pair),
        _grid("Measured: % of all CPU time for which the busiest lock is held", held),
        _grid("Model: the number of cores at which the first lock saturates", cores),
        _worst_by_lock(counts),
    )
    for row in dict.fromkeys(each.row for each in counts):
        own = [each for each in counts if each.row == row]
        if row in THREAD_LOCAL_WORKLOADS:
            result.at_most(f"{row}, locks for 100 pairs", 100 * max(e.per_pair for e in own), 1)
        share = max(each.shares[each.busiest] for each in own)
        result.at_most(
            f"{row}, % of CPU time that one lock is held, all shards in use", 100 * share, 0.5
        )
        measured = max(each.most_held for each in own)
        result.at_most(f"{row}, the same as measured", 100 * measured, 0.5)


def locks(bench: Bench, result: Result) -> None:
    """lock acquisitions and hold times, and a model of the cores at which each lock saturates"""
    counting = replace(bench, libraries=[bench.counting_library()])
    counts: list[_Counts] = []

    def count(names: Sequence[str], threads: int, *levels: Allocator) -> None:
        pairs = max(8_000_000, _PAIRS_PER_THREAD * threads)
        workloads = [threaded(name, threads, bench.size_percent, pairs) for name in names]
        measure = partial(_count, bench.runner, threads)
        runs = counting.compare(workloads, levels, measure, bench.slow_runs)
        result.keep(f"{threads} threads, {levels[0].name}", runs)
        counts.extend(_medians(runs, threads))

    for threads in bench.thread_counts:
        count(list(THREADED_WORKLOADS), threads, BASIC)
    count(CHECKED_WORKLOADS, CHECKED_THREADS, LIGHT, COMPREHENSIVE)
    _report(result, counts)
