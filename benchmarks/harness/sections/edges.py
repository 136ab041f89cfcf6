"""How basic behaves at the edges: its slowest calls, large heaps, many threads, tiny programs."""

from dataclasses import replace

from ..allocators import BASIC, PEERS, PRELOADED_PEERS
from ..bench import Bench
from ..figures import RSS, TIME, Metric, divide, least
from ..results import Result, Table
from ..tables import figure_table, format_ratio, ratio_table
from ..workloads import Workload, probe


def latency(bench: Bench, result: Result) -> None:
    """the 99.9th percentile of malloc and free, with 2 and with 64 threads"""
    workloads = [probe(f"{threads}-threads", "latency", threads) for threads in (2, 64)]
    tails = result.keep("Latency", bench.compare(workloads, (BASIC, *PEERS)))
    for call in ("malloc", "free"):
        metric = Metric(f"{call}_ns", f"99.9th percentile of {call}", "ns")
        result.show(ratio_table("Latency", tails, metric, "tcmalloc", mean=False))
        for workload in tails.workloads:
            ratio = tails.ratio(metric, workload, "basic", "tcmalloc")
            result.at_most(f"`basic` ÷ tcmalloc, {call}, {workload}", ratio, 1.00)


def growth(bench: Bench, result: Result) -> None:
    """the time of one operation with ten times the live blocks or threads"""
    pairs = {
        "10× the blocks": (
            probe("50k-blocks", "growth", 1, 50_000, 1_000_000),
            probe("500k-blocks", "growth", 1, 500_000, 1_000_000),
        ),
        "10× the threads": (
            probe("2-threads", "growth", 2, 1000, 12_000_000),
            probe("20-threads", "growth", 20, 1000, 12_000_000),
        ),
    }
    workloads = [workload for pair in pairs.values() for workload in pair]
    steps = result.keep("Growth", bench.compare(workloads, (BASIC, *PEERS)))
    metric = Metric("step_ns", "one free and one malloc", "ns")

    rows = []
    for change, (small, large) in pairs.items():
        factors = {n: steps.growth(metric, small.name, large.name, n) for n in steps.allocators}
        rows.append([change, *map(format_ratio, factors.values())])
        best = least(factors.get(peer.name) for peer in PEERS if peer.name in factors)
        what = f"growth of `basic` ÷ the best peer's, {change}"
        result.at_most(what, divide(factors.get("basic"), best), 1.00)
    result.show(
        figure_table("Growth", steps, metric),
        Table("Growth: time after ÷ time before", ["", *steps.allocators], rows),
    )


def startup(bench: Bench, result: Result) -> None:
    """the time and RSS of a trivial program"""
    # A run takes a millisecond, and jitters by a good part of that.
    runs = 20 * bench.runs
    trivial = bench.compare([Workload("trivial", ("trivial",))], (BASIC, *PEERS), runs=runs)
    result.keep("Start-up", trivial)
    result.show(
        figure_table("Start-up", trivial, replace(TIME, unit="µs", scale=1e6)),
        figure_table("Start-up", trivial, RSS),
    )

    peers = (peer.name for peer in PRELOADED_PEERS if peer.name in trivial.allocators)
    ratio = trivial.ratio_to_best(TIME, "trivial", "basic", peers)
    result.at_most("`basic` ÷ the best preloaded peer, time", ratio, 1.00)
    ours, glibc = (trivial.figure(RSS, "trivial", name) for name in ("basic", "glibc"))
    if ours is not None and glibc is not None:
        result.at_most("`basic` − glibc, peak RSS in MiB", ours - glibc, 1.00)
