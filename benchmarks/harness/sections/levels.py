"""The production levels beside the other allocators, on real programs and patterns."""

from collections.abc import Sequence
from functools import partial

from ..allocators import BASIC, LIGHT, PEERS, PEERS_WITH_HUGE_PAGES, Allocator
from ..bench import Bench
from ..figures import RSS, TIME, Comparison
from ..large_programs import HELD_OUT_LARGE_PROGRAMS, LARGE_PROGRAMS
from ..results import Result
from ..standings import add_headline, add_losses, on_average, on_workload
from ..tables import ratio_table
from ..workloads import HELD_OUT_PROGRAMS, PATTERNS, REAL_PROGRAMS

_MAIN_GROUPS = {"Real programs": REAL_PROGRAMS, "Patterns": PATTERNS}


def _show(result: Result, subject: str, comparison: Comparison) -> Comparison:
    result.show(*(ratio_table(subject, comparison, metric, "tcmalloc") for metric in (TIME, RSS)))
    return result.keep(subject, comparison)


def _main_tables(
    bench: Bench, result: Result, peers: Sequence[Allocator], huge_pages: bool = True
) -> list[Comparison]:
    measure = partial(bench.runner.measure, huge_pages=huge_pages)
    return [
        _show(result, subject, bench.compare(workloads, (BASIC, LIGHT, *peers), measure))
        for subject, workloads in _MAIN_GROUPS.items()
    ]


def _judge_each(result: Result, group: Comparison) -> None:
    for workload in group.workloads:
        ratio = on_workload(group, TIME, workload).ratio
        result.at_most(f"`basic` ÷ the best peer, {workload}, time", ratio, 1.05)


def _judge_real_programs(result: Result, real: Comparison) -> None:
    for level, metric, limit in (("basic", TIME, 0.95), ("basic", RSS, 1), ("light", TIME, 1)):
        what = f"`{level}` ÷ the best peer, real programs, {metric.label}"
        result.at_most(what, on_average(real, metric, level).ratio, limit)
    for metric, limit in ((TIME, 1.10), (RSS, 1.25)):
        what = f"`light` ÷ basic, real programs, {metric.label}"
        result.at_most(what, real.mean_ratio(metric, "light", "basic"), limit)
    _judge_each(result, real)


def main(bench: Bench, result: Result) -> None:
    """basic and light beside glibc, tcmalloc, jemalloc and mimalloc"""
    real, patterns = _main_tables(bench, result, PEERS)
    for subject, group in (("short programs", real), ("allocation patterns", patterns)):
        for level in ("basic", "light"):
            add_headline(result, subject, group, level)
        add_losses(result, group, TIME)

    _judge_real_programs(result, real)
    result.at_most(
        "`basic` ÷ the best peer, patterns, time", on_average(patterns, TIME).ratio, 0.85
    )
    _judge_each(result, patterns)


def held_out(bench: Bench, result: Result) -> None:
    """two real programs that the library is not tuned on"""
    programs = bench.compare(HELD_OUT_PROGRAMS, (BASIC, LIGHT, *PEERS))
    _show(result, "Held-out programs", programs)
    add_headline(result, "short programs that it is not tuned on", programs, "basic")
    add_losses(result, programs, TIME)


def large(bench: Bench, result: Result) -> None:
    """a compiler, a linker, a parallel sort and a large Python heap"""
    programs = bench.compare(LARGE_PROGRAMS, (BASIC, LIGHT, *PEERS), runs=bench.slow_runs)
    _show(result, "Large programs", programs)
    for level in ("basic", "light"):
        add_headline(result, "large programs", programs, level)
    add_losses(result, programs, TIME)
    _judge_real_programs(result, programs)


def large_held_out(bench: Bench, result: Result) -> None:
    """two large programs that the library is not tuned on"""
    programs = bench.compare(HELD_OUT_LARGE_PROGRAMS, (BASIC, LIGHT, *PEERS), runs=bench.slow_runs)
    _show(result, "Large held-out programs", programs)
    add_headline(result, "large programs that it is not tuned on", programs, "basic")
    add_losses(result, programs, TIME)


def no_huge_pages(bench: Bench, result: Result) -> None:
    """main, with huge pages disabled for the process"""
    _main_tables(bench, result, PEERS, huge_pages=False)


def peer_huge_pages(bench: Bench, result: Result) -> None:
    """main, with the peers' own huge-page settings on"""
    _main_tables(bench, result, PEERS_WITH_HUGE_PAGES)
