"""The production levels beside the other allocators, on real programs and patterns."""

from collections.abc import Sequence
from functools import partial

from ..allocators import BASIC, LIGHT, PEERS, PEERS_WITH_HUGE_PAGES, Allocator
from ..bench import Bench
from ..figures import RSS, TIME, Comparison
from ..results import Result
from ..standings import add_headline, add_losses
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


def main(bench: Bench, result: Result) -> None:
    """basic and light beside glibc, tcmalloc, jemalloc and mimalloc"""
    real, patterns = _main_tables(bench, result, PEERS)
    for subject, group in (("short programs", real), ("allocation patterns", patterns)):
        for level in ("basic", "light"):
            add_headline(result, subject, group, level)
        add_losses(result, group, TIME)

    for level, metric, base, limit in (
        ("basic", TIME, "tcmalloc", 0.90),
        ("basic", RSS, "tcmalloc", 1.00),
        ("light", TIME, "basic", 1.10),
        ("light", TIME, "tcmalloc", 1.00),
        ("light", RSS, "basic", 1.25),
    ):
        what = f"`{level}` ÷ {base}, real programs, {metric.label}"
        result.at_most(what, real.mean_ratio(metric, level, base), limit)
    for peer in ("mimalloc", "jemalloc"):
        result.ahead(f"`basic` ÷ {peer}, real programs, time", real.mean_ratio(TIME, "basic", peer))

    for metric, limit in ((TIME, 1.00), (RSS, 1.10)):
        what = f"`basic` ÷ tcmalloc, patterns, {metric.label}"
        result.at_most(what, patterns.mean_ratio(metric, "basic", "tcmalloc"), limit)
    result.ahead(
        "`basic` ÷ mimalloc, patterns, time", patterns.mean_ratio(TIME, "basic", "mimalloc")
    )

    for group in (real, patterns):
        for workload in group.workloads:
            ratio = group.ratio_to_best(TIME, workload, "basic", (peer.name for peer in PEERS))
            result.at_most(f"`basic` ÷ the best peer, {workload}, time", ratio, 1.10)


def held_out(bench: Bench, result: Result) -> None:
    """two real programs that the library is not tuned on"""
    programs = bench.compare(HELD_OUT_PROGRAMS, (BASIC, LIGHT, *PEERS))
    _show(result, "Held-out programs", programs)
    add_headline(result, "short programs that it is not tuned on", programs, "basic")
    add_losses(result, programs, TIME)


def no_huge_pages(bench: Bench, result: Result) -> None:
    """main, with huge pages disabled for the process"""
    _main_tables(bench, result, PEERS, huge_pages=False)


def peer_huge_pages(bench: Bench, result: Result) -> None:
    """main, with the peers' own huge-page settings on"""
    _main_tables(bench, result, PEERS_WITH_HUGE_PAGES)
