"""Debian's redis-server on our library, beside the jemalloc that it is linked to."""

import csv
import re
from functools import partial
from pathlib import Path
from statistics import harmonic_mean

from ..allocators import BASIC, JEMALLOC, Allocator
from ..bench import Bench
from ..errors import BenchmarkError
from ..figures import RSS, Metric, Sample, divide
from ..results import Result
from ..runner import Runner
from ..servers.redis import running
from ..tables import ratio_table
from ..workloads import Workload

_THROUGHPUT = Metric("requests_per_second", "throughput", "requests/ms", 1e-3, max)
# Pipelining keeps the server busy with commands, and not with its sockets.
_LOAD = Workload(
    "redis",
    tuple(
        "redis-benchmark --csv -n 128000 -r 200000 -d 100 -c 8 -P 64"
        " -t set,get,lpush,lpop,sadd,hset,zadd".split()
    ),
)


def _peak_rss_kib(pid: int) -> float:
    peak = re.search(r"VmHWM:\s*(\d+)", Path(f"/proc/{pid}/status").read_text())
    if peak is None:
        raise BenchmarkError("redis-server died under load")
    return float(peak[1])


def _measure(runner: Runner, load: Workload, allocator: Allocator) -> Sample:
    with running(runner, allocator) as served:
        report = served.run_client(*load.command)
        peak = _peak_rss_kib(served.server.process.pid)
    # Each command gets as many requests, so this mean is all requests over all the time.
    rates = [float(row["rps"]) for row in csv.DictReader(report.splitlines())]
    return {_THROUGHPUT.key: harmonic_mean(rates), RSS.key: peak}


def redis(bench: Bench, result: Result) -> None:
    """a small redis-server under seven commands, beside its own jemalloc"""
    allocators = (BASIC, JEMALLOC)
    server = result.keep(
        "Redis", bench.compare([_LOAD], allocators, partial(_measure, bench.runner))
    )
    result.show(
        *(ratio_table("Redis", server, metric, "jemalloc") for metric in (_THROUGHPUT, RSS))
    )
    time_ratio = divide(1, server.mean_ratio(_THROUGHPUT, "basic", "jemalloc"))
    result.at_most("`basic` ÷ jemalloc, time per request", time_ratio, 1.00)
    result.at_most(
        "`basic` ÷ jemalloc, peak RSS", server.mean_ratio(RSS, "basic", "jemalloc"), 1.05
    )
