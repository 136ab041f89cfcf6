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


def fence(bench: Bench, result: Result) -> None:
    """a fenced block beside the bare system calls, and fence beside memcheck"""
    cost = result.keep("Block", bench.compare([probe("block", "fenced_block")], [_FENCE]))
    rows = [
        [name, *(format_figure(cost.figure(metric, "block", name)) for metric in (_BLOCK, _BARE))]
        for name in cost.allocators
    ]
    caption = f"One fenced block, µs ({describe_runs(cost)})"
    result.show(Table(caption, ["", _BLOCK.label, _BARE.label], rows))
    ratio = divide(cost.figure(_BLOCK, "block", "fence"), cost.figure(_BARE, "block", "fence"))
    result.at_most("a fenced block ÷ the bare system calls and fault", ratio, 1.25)

    programs = bench.compare([python(records=500), COMPUTING_PROGRAM], (GLIBC, _FENCE, MEMCHECK))
    result.keep("Programs", programs)
    subject = "python3 allocates much, and gzip computes much"
    result.show(*(ratio_table(subject, programs, m, "glibc", mean=False) for m in (TIME, RSS)))
