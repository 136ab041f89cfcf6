"""The figures of a server's run, and the reading of clients' reports."""

import re
from collections import Counter
from dataclasses import dataclass
from statistics import median

from ..errors import BenchmarkError
from ..figures import Metric, Sample

THROUGHPUT = Metric("requests_per_second", "throughput", "requests/s", 1, median)
REQUEST_TIME = Metric("request_seconds", "time per request", "µs", 1e6, median)
TAIL_LATENCY = Metric("tail_ms", "99.9th-percentile latency", "ms", 1, median)
PEAK_PSS = Metric("pss_kib", "peak PSS", "MiB", 1 / 1024, median)
CHARGED = Metric("charged_kib", "memory charged after the load", "MiB", 1 / 1024, median)


@dataclass(frozen=True)
class Service:
    """What the clients saw."""

    requests_per_second: float
    tail_ms: float

    def sample(self, pss_kib: float, charged_kib: float) -> Sample:
        return {
            THROUGHPUT.key: self.requests_per_second,
            REQUEST_TIME.key: 1 / self.requests_per_second,
            TAIL_LATENCY.key: self.tail_ms,
            PEAK_PSS.key: pss_kib,
            CHARGED.key: charged_kib,
        }


def _numbers(pattern: str, report: str) -> list[float]:
    if numbers := re.findall(pattern, report, re.MULTILINE):
        return list(map(float, numbers))
    raise BenchmarkError(f"nothing matches {pattern} in the client's report:\n{report[-2000:]}")


def tail(requests_by_latency: Counter[float]) -> float:
    """The least latency that 99.9% of the requests do not exceed."""
    total, covered = requests_by_latency.total(), 0
    for latency in sorted(requests_by_latency):
        covered += requests_by_latency[latency]
        if covered * 1000 >= total * 999:
            return latency
    raise BenchmarkError("the client logged no request")


def read_pgbench(report: str, transaction_log: str) -> Service:
    latencies = Counter(int(line.split()[2]) / 1000 for line in transaction_log.splitlines())
    return Service(_numbers(r"^tps = ([\d.]+)", report)[0], tail(latencies))


def read_redis_benchmark(reports: list[str]) -> Service:
    """Treats runs that followed each other as one."""
    latencies: Counter[float] = Counter()
    seconds = 0.0
    for report in reports:
        # The report has two cumulative distributions, which make a finer one together.
        steps = re.findall(r"<= ([\d.]+) milliseconds \(cumulative count (\d+)\)", report)
        requests = 0
        for count, latency in sorted((int(count), float(ms)) for ms, count in steps):
            latencies[latency] += count - requests
            requests = count
        seconds += requests / _numbers(r"throughput summary: ([\d.]+)", report)[0]
    tail_ms = tail(latencies)
    return Service(latencies.total() / seconds, tail_ms)


def read_db_bench(report: str) -> Service:
    """Reads and writes have a histogram each. The tail is that of the slower kind."""
    return Service(
        _numbers(r"micros/op (\d+) ops/sec", report)[0],
        max(_numbers(r"P99\.9: ([\d.]+)", report)) / 1000,
    )
