"""What the fence level costs, beside the kernel's share of it and beside Valgrind's memcheck."""

from ..allocators import GLIBC, MEMCHECK, ours
from ..bench import Bench
from ..figures import RSS, TIME, Metric, divide
from ..results import Result, Table
from ..tables import describe_runs, format_figure, ratio_table
from ..workloads import COMPUTING_PROGRAM, probe, python

_FENCE = ours("fence", "fence")
_BLOCK = Metric("block_ns", "malloc, touch and free", "µs", 1e-3)
_BARE = Metric("bare_ns", "bare system calls and fault", "µs", 1e-3)
_UNMERGED = Metric("unmerged_ns", "bare calls with no merging", "µs", 1e-3)
_BASELINES_BY_METHOD = {"auto": [_BARE], "mprotect": [_BARE, _UNMERGED]}


def _block_cost(bench: Bench, result: Result, method: str) -> None:
    allocator = ours("fence", "fence", f"fence_method={method}")
    cost = bench.compare([probe("block", "fenced_block", method)], [allocator])
    result.keep(f"Block, {method}", cost)
    baselines = _BASELINES_BY_METHOD[method]
    metrics = [_BLOCK, *baselines]
    rows = [
        [name, *(format_figure(cost.figure(metric, "block", name)) for metric in metrics)]
        for name in cost.allocators
    ]
    caption = f"One fenced block with `fence_method={method}`, µs ({describe_runs(cost)})"
    result.show(Table(caption, ["", *(metric.label for metric in metrics)], rows))
    for bare in baselines:
        ratio = divide(cost.figure(_BLOCK, "block", "fence"), cost.figure(bare, "block", "fence"))
        result.at_most(f"`{method}`: a fenced block ÷ the {bare.label}", ratio, 1.25)


def fence(bench: Bench, result: Result) -> None:
    """a fenced block beside the bare system calls, and fence beside memcheck"""
    for method in _BASELINES_BY_METHOD:
        _block_cost(bench, result, method)

    programs = bench.compare([python(records=500), COMPUTING_PROGRAM], (GLIBC, _FENCE, MEMCHECK))
    result.keep("Programs", programs)
    subject = "python3 allocates much, and gzip computes much"
    result.show(*(ratio_table(subject, programs, m, "glibc", mean=False) for m in (TIME, RSS)))
