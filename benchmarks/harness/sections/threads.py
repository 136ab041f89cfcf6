"""The time of a malloc and free pair in programs with many threads, beside the peers."""

import os
from dataclasses import replace

from ..allocators import BASIC, COMPREHENSIVE, LIGHT, PEERS, Allocator
from ..bench import Bench
from ..figures import RSS, Metric, Sample, divide
from ..results import Result, Table
from ..standings import add_headline, add_losses, on_workload
from ..tables import figure_table, format_ratio, ratio_table, with_column
from ..workloads import (
    CHECKED_THREADS,
    CHECKED_WORKLOADS,
    THREAD_LOCAL_WORKLOADS,
    THREADED_WORKLOADS,
    Workload,
    threaded,
)

_PAIR = Metric("pair_ns", "time of a pair", "ns")


def _basic(bench: Bench, result: Result) -> None:
    workloads = [threaded(name, n, bench.size_percent) for name, n in THREADED_WORKLOADS.items()]
    runs = result.keep("Threads", bench.compare(workloads, (BASIC, *PEERS), runs=bench.slow_runs))
    standings = {name: on_workload(runs, _PAIR, name) for name in runs.workloads}
    times = figure_table("Many threads", runs, _PAIR)
    result.show(
        with_column(times, "basic ÷ best peer", list(standings.values())),
        figure_table("Many threads", runs, RSS),
    )
    add_headline(result, "many threads", runs, "basic", _PAIR)
    add_losses(result, runs, _PAIR)
    for name, standing in standings.items():
        if name in THREAD_LOCAL_WORKLOADS:
            result.at_most(f"`basic` ÷ the best peer, {name}", standing.ratio, 1.25)
    cost = runs.growth(_PAIR, "churn", "thread_counters", "basic")
    result.at_most("`basic`, thread counters on ÷ off", cost, 1.15)


def threads(bench: Bench, result: Result) -> None:
    """parked, busy and short threads, large buffers and moving work, beside the peers"""
    _basic(bench, result)
    workloads = [
        threaded(name, CHECKED_THREADS, bench.size_percent // 4) for name in CHECKED_WORKLOADS
    ]
    levels = bench.compare(workloads, (BASIC, LIGHT, COMPREHENSIVE), runs=bench.slow_runs)
    subject = f"{CHECKED_THREADS} threads"
    result.show(ratio_table(subject, result.keep("Levels", levels), _PAIR, "basic", mean=False))


def core_counts(available: int) -> list[int]:
    """The powers of two, and then all cores."""
    return sorted({1 << power for power in range(available.bit_length())} | {available})


def cores(bench: Bench, result: Result) -> None:
    """the real curve: throughput with one thread on each of 1, 2, 4 ... of this machine's cores"""
    cpus = sorted(os.sched_getaffinity(0))
    counts = core_counts(len(cpus))

    def measure(workload: Workload, allocator: Allocator) -> Sample:
        sample = {}
        for count in counts:
            # Each core gets the same work, however many there are.
            sized = threaded(workload.name, count, bench.size_percent * count // 2)
            pinned = ("taskset", "--cpu-list", ",".join(map(str, cpus[:count])))
            run = bench.runner.measure(sized, replace(allocator, tool=pinned))
            sample[str(count)] = run[_PAIR.key]
        return sample

    # Only one thread of parked_threads works, so it has no curve.
    workloads = [Workload(name, ()) for name in THREADED_WORKLOADS if name != "parked_threads"]
    runs = result.keep("Cores", bench.compare(workloads, (BASIC, *PEERS), measure, bench.slow_runs))
    for workload in runs.workloads:
        rows = []
        for count in map(str, counts):
            times = (runs.figure(replace(_PAIR, key=count), workload, n) for n in runs.allocators)
            rows.append([count, *(format_ratio(divide(1000, time)) for time in times)])
        caption = f"{workload}: million pairs a second"
        result.show(Table(caption, ["cores", *runs.allocators], rows))
