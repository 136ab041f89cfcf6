"""Exact instruction counts of the fast paths, and the budget that CI holds them to."""

import platform
from functools import partial

from ..allocators import BASIC, LIGHT, PEERS, Allocator
from ..bench import Bench
from ..errors import BenchmarkError
from ..figures import Metric, Sample
from ..results import Result, Table
from ..runner import Runner
from ..tables import format_figure
from ..workloads import Workload

# Instructions per call by processor, for Debian 12's g++. Lower one when its path gets shorter.
_BUDGETS = {
    "x86_64": {
        ("basic", "malloc"): 24,
        ("basic", "free"): 37,
        ("light", "malloc"): 35,
        ("light", "free"): 52,
    },
}
_CALLERS = {"malloc": "CountedMallocs", "free": "CountedFrees"}


def instructions_per_call(profile: str, caller: str) -> float:
    """The mean inclusive cost of the calls that `caller` makes, in an uncompressed profile."""
    calls = cost = 0
    function = ""
    lines = iter(profile.splitlines())
    for line in lines:
        if line.startswith("fn="):
            function = line.removeprefix("fn=")
        elif line.startswith("calls=") and function == caller:
            calls += int(line.removeprefix("calls=").split()[0])
            cost += int(next(lines).split()[1])
    if calls == 0:
        raise BenchmarkError(f"callgrind saw no call from {caller}")
    return cost / calls


def _count(runner: Runner, workload: Workload, allocator: Allocator) -> Sample:
    (program,) = workload.command
    runner.check_preload(program, allocator)
    profile = runner.scratch / "callgrind.out"
    callgrind = "valgrind --quiet --tool=callgrind --compress-strings=no --compress-pos=no".split()
    command = [*callgrind, f"--callgrind-out-file={profile.name}", runner.locate(program)]
    if complaints := runner.execute(command, allocator.variables()).stderr:
        raise BenchmarkError(f"{program} on {allocator.name} complained:\n{complaints}")
    text = profile.read_text()
    return {call: instructions_per_call(text, caller) for call, caller in _CALLERS.items()}


def instructions(bench: Bench, result: Result) -> None:
    """instructions per malloc and free, counted by callgrind, against their budget"""
    workload = Workload("fast_path", ("fast_path",))
    counts = bench.compare(
        [workload], (BASIC, LIGHT, *PEERS), partial(_count, bench.runner), runs=1
    )
    result.keep("Instructions", counts)

    def count(name: str, call: str) -> float | None:
        return counts.figure(Metric(call, call, "instructions"), workload.name, name)

    names = counts.allocators
    rows = [[call, *(format_figure(count(name, call)) for name in names)] for call in _CALLERS]
    result.show(Table("Instructions per call, with a warm thread cache", ["", *names], rows))
    for (name, call), budget in _BUDGETS.get(platform.machine(), {}).items():
        result.at_most(f"`{name}`, instructions per {call}", count(name, call), budget)
