"""Small programs that use memory as servers do, each beside the best peer."""

from statistics import median

from ..allocators import BASIC, LIGHT, PEERS
from ..bench import Bench
from ..figures import Comparison, Metric, least
from ..results import Result
from ..standings import Standing, on_workload
from ..tables import figure_table, with_column
from ..workloads import Workload, probe

_MEMORY = Metric("figure", "memory", "MiB", 1 / 1024, median)
_MAPPINGS = Metric("figure", "growth", "mappings", 1, median)
_LONGEST_CALL = Metric("figure", "slowest malloc and free", "ms", 1, median)
_COVERAGE = Metric("figure", "share in huge pages", "%", 1, median)

_SIZE_CASES = {
    "fiber_stacks": "untouched_memory",
    "idle_connections": "untouched_memory",
    "backends": "untouched_memory",
    "backends_of_large_parent": "untouched_memory",
    "recycled_calloc": "untouched_memory",
    "growing_buffer": "untouched_memory",
    "charged_after_trim": "returned_memory",
    "shrunk_buffers": "returned_memory",
    "lightly_busy_threads": "returned_memory",
}
# A ratio says little about a case in which the best peer needs next to nothing.
_SLACK_MIB = 8


def _case(bench: Bench, name: str, program: str) -> Workload:
    return probe(name, program, name, bench.size_percent)


def _best_peer(cases: Comparison, case: str) -> float | None:
    peers = (peer.name for peer in PEERS if peer.name in cases.allocators)
    return least(cases.figure(_MEMORY, case, peer) for peer in peers)


def _show_sizes(result: Result, subject: str, cases: Comparison, level: str) -> list[Standing]:
    standings = [on_workload(cases, _MEMORY, case, level) for case in cases.workloads]
    table = figure_table(subject, result.keep(subject, cases), _MEMORY)
    result.show(with_column(table, f"{level} ÷ best peer", standings))
    return standings


def _sizes(bench: Bench, result: Result) -> None:
    workloads = [_case(bench, name, program) for name, program in _SIZE_CASES.items()]
    cases = bench.compare(workloads, (BASIC, *PEERS), runs=bench.slow_runs)
    for case, standing in zip(cases.workloads, _show_sizes(result, "Cases", cases, "basic")):
        ours, best = cases.figure(_MEMORY, case, "basic"), _best_peer(cases, case)
        if ours is None or best is None:
            continue
        result.at_most(f"`basic`, {case}, MiB", ours, 1.25 * best + _SLACK_MIB)
        if standing.is_loss and ours > best + _SLACK_MIB:
            result.losses.append(f"{case}, memory: {standing}")


def _aligned_pages(bench: Bench, result: Result) -> None:
    workload = _case(bench, "aligned_pages", "untouched_memory")
    cases = bench.compare([workload], (BASIC, LIGHT, *PEERS), runs=bench.slow_runs)
    for standing in _show_sizes(result, "Aligned pages", cases, "light"):
        result.at_most("`light` ÷ the best peer, aligned_pages", standing.ratio, 2.1)


def _large_heap(bench: Bench, result: Result, case: str, metric: Metric) -> float | None:
    """Returns the figure of basic."""
    runs = bench.compare([_case(bench, case, "large_heap")], (BASIC, *PEERS), runs=bench.slow_runs)
    result.show(figure_table("Large heap", result.keep(case, runs), metric))
    return runs.figure(metric, case, "basic")


def memory(bench: Bench, result: Result) -> None:
    """untouched and returned memory, forks, mappings and huge pages, as servers meet them"""
    _sizes(bench, result)
    _aligned_pages(bench, result)
    for case, metric, limit in (
        ("dense_blocks", _MAPPINGS, 100),
        ("longest_call", _LONGEST_CALL, 2),
    ):
        figure = _large_heap(bench, result, case, metric)
        result.at_most(f"`basic`, {case}, {metric.unit}", figure, limit)
    if (covered := _large_heap(bench, result, "huge_page_coverage", _COVERAGE)) is not None:
        result.at_most("`basic`, % of a large heap outside huge pages", 100 - covered, 10)
