"""How reading a whole heap grows with its size, inside the process and from a core file."""

import shlex
from dataclasses import replace
from pathlib import Path

from ..allocators import BASIC, GLIBC, HEAPTRACK, MEMCHECK, Allocator, ours
from ..bench import Bench
from ..errors import BenchmarkError
from ..figures import RSS, TIME, Metric, Sample
from ..results import Result
from ..tables import figure_table, ratio_table
from ..workloads import Workload, probe

_HEAPS = {"1M-blocks": 1_000_000, "10M-blocks": 10_000_000}
_SMALL, _LARGE = _HEAPS
# Ten times the blocks may take this many times as long: the larger heap misses the caches more.
_LINEAR_GROWTH = 15


def scans(bench: Bench, result: Result) -> None:
    """leak and integrity checks of 1 and 10 million blocks, beside memcheck and heaptrack"""
    workloads = [probe(name, "big_heap", blocks, "scan") for name, blocks in _HEAPS.items()]
    checks = result.keep("Checks", bench.compare(workloads, [BASIC]))
    for check in ("check_leaks", "check_heap"):
        metric = Metric(f"{check}_seconds", f"`safealloc_{check}()`", "ms", 1000)
        result.show(figure_table("One call", checks, metric))
        factor = checks.growth(metric, _SMALL, _LARGE, "basic")
        result.at_most(f"{metric.label}, 10 million ÷ 1 million blocks", factor, _LINEAR_GROWTH)

    workloads = [Workload(name, ("big_heap", str(n), "exit")) for name, n in _HEAPS.items()]
    leak_finders = (
        replace(GLIBC, max_runs=3),
        replace(ours("leak_check", options="leak_check"), max_runs=1),
        replace(MEMCHECK, tool=("valgrind", "--quiet", "--leak-check=full"), max_runs=1),
        replace(HEAPTRACK, max_runs=1),
    )
    whole = result.keep("Whole run", bench.compare(workloads, leak_finders))
    result.show(*(ratio_table("Whole run", whole, m, "glibc", mean=False) for m in (TIME, RSS)))


def _dump_core(bench: Bench, name: str) -> Path:
    allocator = bench.builds(BASIC)[0]
    bench.runner.check_preload("big_heap", allocator)
    core = bench.runner.scratch / f"{name}.core"
    settings = shlex.join(f"{key}={value}" for key, value in allocator.variables().items())
    script = (f"set exec-wrapper env {settings}", "run", f"generate-core-file {core.name}")
    program = (bench.runner.locate("big_heap"), str(_HEAPS[name]), "trap")
    commands = (f"--eval-command={line}" for line in script)
    output = bench.runner.execute(["gdb", "--nx", "--batch", *commands, "--args", *program], {})
    if "SIGTRAP" not in output.stdout or not core.exists():
        raise BenchmarkError(f"gdb took no core of a finished heap:\n{output.stderr}")
    return core


def inspect(bench: Bench, result: Result) -> None:
    """safealloc inspect on a core of 1 GiB and on a tenth of it, beside sha256sum"""
    readers = {"inspect": (str(bench.command), "inspect"), "sha256sum": ("sha256sum",)}
    heaps = bench.choose_workloads([Workload(name, ()) for name in _HEAPS])
    cores = {heap.name: _dump_core(bench, heap.name) for heap in heaps}

    def read_core(heap: Workload, reader: Allocator) -> Sample:
        core = cores[heap.name]
        command = (*readers[reader.name], str(core))
        sample, _ = bench.runner.launch(replace(heap, command=command), reader)
        return {**sample, "core_bytes": core.stat().st_size}

    reads = result.keep("Cores", bench.compare(heaps, list(map(Allocator, readers)), read_core))
    result.show(
        ratio_table("Reading a core", reads, TIME, "sha256sum", mean=False),
        figure_table("Reading a core", reads, Metric("core_bytes", "its size", "MiB", 2**-20)),
    )
    ratio = reads.ratio(TIME, _LARGE, "inspect", "sha256sum")
    result.at_most("`inspect` ÷ sha256sum, 10 million blocks", ratio, 3)
    factor = reads.growth(TIME, _SMALL, _LARGE, "inspect")
    result.at_most("`inspect`, 10 million ÷ 1 million blocks", factor, _LINEAR_GROWTH)
