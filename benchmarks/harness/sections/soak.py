"""A long run with threads, forks and shifting sizes: does RSS level off, and where?"""

from contextlib import ExitStack
from statistics import fmean

from ..allocators import BASIC, JEMALLOC, Allocator
from ..bench import Bench
from ..errors import BenchmarkError
from ..results import Result, Table
from ..tables import format_figure

_GRACE_SECONDS = 600


def quarter_means(series: list[float]) -> list[float]:
    """Each quarter holds three whole cycles of the load, so the means can be compared."""
    return [fmean(series[i * len(series) // 4 : (i + 1) * len(series) // 4]) for i in range(4)]


def _run_side_by_side(bench: Bench, allocators: list[Allocator]) -> dict[str, list[float]]:
    """Returns each allocator's RSS samples in KiB."""
    seconds = 60 * bench.soak_minutes
    series = {}
    with ExitStack() as running:
        processes = {}
        for allocator in allocators:
            bench.runner.check_preload("soak", allocator)
            command = ["soak", str(seconds), *(["check"] if allocator.is_ours else [])]
            starting = bench.runner.start(command, allocator.variables())
            processes[allocator.name] = running.enter_context(starting)
        for name, process in processes.items():
            output = bench.runner.finish(process, f"the soak on {name}", seconds + _GRACE_SECONDS)
            if output.stderr:
                raise BenchmarkError(f"the soak on {name} complained:\n{output.stderr}")
            series[name] = [float(line) for line in output.stdout.split()]
    return series


def soak(bench: Bench, result: Result) -> None:
    """threads, forks and shifting sizes for 20 minutes, beside jemalloc"""
    series = _run_side_by_side(bench, bench.choose_allocators((BASIC, JEMALLOC)))
    result.samples["Soak"] = {
        "soak": {name: [{"rss_kib": kib} for kib in rss] for name, rss in series.items()}
    }
    quarters = {name: quarter_means(rss) for name, rss in series.items()}
    rows = [
        [name, *(format_figure(kib / 1024) for kib in [*quarters[name], max(rss)])]
        for name, rss in series.items()
    ]
    caption = f"Soak of {bench.soak_minutes} min, ending in our integrity check: mean RSS, MiB"
    result.show(Table(caption, ["", "1st quarter", "2nd", "3rd", "4th", "peak"], rows))

    if ours := quarters.get("basic"):
        what = "RSS levels off: `basic`, 4th quarter ÷ 2nd"
        result.at_most(what, ours[3] / ours[1], 1.05)
        if peer := quarters.get("jemalloc"):
            result.at_most("`basic` ÷ jemalloc, RSS in the 4th quarter", ours[3] / peer[3], 1.10)
