"""What the debugging levels and options cost, beside the tools that they replace."""

from ..allocators import ASAN, BASIC, HEAPTRACK, TCMALLOC_DEBUG, ours
from ..bench import Bench
from ..figures import RSS, TIME
from ..results import Result
from ..tables import ratio_table
from ..workloads import REAL_PROGRAMS


def debug(bench: Bench, result: Result) -> None:
    """comprehensive and backtrace beside tcmalloc's debug build, ASan and heaptrack"""
    allocators = (
        BASIC,
        ours("comprehensive", "comprehensive"),
        ASAN,
        ours("no-stacks", "comprehensive", "backtrace=off"),
        TCMALLOC_DEBUG,
        ours("backtrace", options="backtrace"),
        HEAPTRACK,
    )
    real = result.keep("Real programs", bench.compare(REAL_PROGRAMS, allocators))
    result.show(*(ratio_table("Real programs", real, metric, "basic") for metric in (TIME, RSS)))

    slowdown = real.mean_ratio(TIME, "comprehensive", "basic")
    result.at_most("`comprehensive` ÷ basic, time", slowdown, 2.0)
    for name, metric, peer in (
        ("comprehensive", TIME, ASAN),
        ("comprehensive", RSS, ASAN),
        ("no-stacks", TIME, TCMALLOC_DEBUG),
        ("backtrace", TIME, HEAPTRACK),
    ):
        what = f"`{name}` ÷ {peer.name}, {metric.label}"
        result.ahead(what, real.mean_ratio(metric, name, peer.name))


def sampling(bench: Bench, result: Result) -> None:
    """fence_sample=5000 and the heap profiler beside basic"""
    limits = (
        (ours("fence_sample", options="fence_sample=5000"), 1.02),
        (ours("profile", options="profile=profile"), 1.03),
    )
    # Differences of a few percent need more runs to show.
    allocators = (BASIC, *(allocator for allocator, _ in limits))
    real = result.keep(
        "Real programs", bench.compare(REAL_PROGRAMS, allocators, runs=4 * bench.runs)
    )
    result.show(*(ratio_table("Real programs", real, metric, "basic") for metric in (TIME, RSS)))
    for allocator, limit in limits:
        ratio = real.mean_ratio(TIME, allocator.name, "basic")
        result.at_most(f"`{allocator.name}` ÷ basic, time", ratio, limit)
