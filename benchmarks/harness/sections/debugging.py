"""What the debugging levels and options cost, beside the tools that they replace."""

from ..allocators import ASAN, BASIC, COMPREHENSIVE, HEAPTRACK, TCMALLOC_DEBUG, ours
from ..bench import Bench
from ..figures import RSS, TIME, Comparison
from ..results import Headline, Result
from ..standings import Standing
from ..tables import ratio_table
from ..workloads import REAL_PROGRAMS

_SUBJECTS = {
    "comprehensive": "`comprehensive`",
    "no-call-checks": "`comprehensive` with `check_calls=off`",
    "asan": "AddressSanitizer's preloaded runtime",
    "no-stacks": "`comprehensive` with `backtrace=off check_calls=off`",
    "tcmalloc-debug": "tcmalloc's debug build",
    "backtrace": "`basic` with `backtrace`",
    "heaptrack": "heaptrack",
    "fence_sample": "`basic` with `fence_sample=5000`",
    "profile": "`basic` with the heap profiler",
}


def _show_beside_basic(result: Result, real: Comparison) -> None:
    """The tables hold each program, and the headlines the means."""
    metrics = (TIME, RSS)
    result.show(*(ratio_table("Real programs", real, m, "basic", mean=False) for m in metrics))
    for name in real.allocators:
        if name != "basic":
            time, memory = (Standing(real.mean_ratio(m, name, "basic"), "basic") for m in metrics)
            result.headlines.append(Headline(_SUBJECTS.get(name, name), str(time), str(memory)))


def debug(bench: Bench, result: Result) -> None:
    """comprehensive and backtrace beside tcmalloc's debug build, ASan and heaptrack"""
    allocators = (
        BASIC,
        COMPREHENSIVE,
        ours("no-call-checks", "comprehensive", "check_calls=off"),
        ASAN,
        ours("no-stacks", "comprehensive", "backtrace=off check_calls=off"),
        TCMALLOC_DEBUG,
        ours("backtrace", options="backtrace"),
        HEAPTRACK,
    )
    real = result.keep("Real programs", bench.compare(REAL_PROGRAMS, allocators))
    _show_beside_basic(result, real)

    slowdown = real.mean_ratio(TIME, "comprehensive", "basic")
    result.at_most("`comprehensive` ÷ basic, time", slowdown, 2.0)
    cost = real.mean_ratio(TIME, "comprehensive", "no-call-checks")
    result.at_most("`comprehensive` ÷ the same without `check_calls`, time", cost, 1.15)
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
    _show_beside_basic(result, real)
    for allocator, limit in limits:
        ratio = real.mean_ratio(TIME, allocator.name, "basic")
        result.at_most(f"`{allocator.name}` ÷ basic, time", ratio, limit)
