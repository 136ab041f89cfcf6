"""Real servers under real clients, on basic and on each peer."""

from ..allocators import BASIC, JEMALLOC, NEWER_TCMALLOC, PEERS, TCMALLOC
from ..bench import Bench
from ..figures import Comparison
from ..results import Headline, Result
from ..servers import postgresql, redis, rocksdb
from ..servers.reports import CHARGED, PEAK_PSS, REQUEST_TIME, TAIL_LATENCY, THROUGHPUT
from ..standings import add_losses, on_workload
from ..tables import figure_table
from ..workloads import Workload

_SERVERS = {"PostgreSQL": postgresql.measure, "Redis": redis.measure, "RocksDB": rocksdb.measure}


def _judge(result: Result, runs: Comparison, server: str) -> None:
    usual = [p.name for p in (JEMALLOC, TCMALLOC, NEWER_TCMALLOC) if p.name in runs.allocators]
    for metric in (PEAK_PSS, CHARGED):
        what = f"`basic` ÷ the better of jemalloc and tcmalloc, {server}, {metric.label}"
        result.at_most(what, runs.ratio_to_best(metric, server, "basic", usual), 1.10)
    for metric in (REQUEST_TIME, TAIL_LATENCY):
        what = f"`basic` ÷ the best peer, {server}, {metric.label}"
        result.at_most(what, on_workload(runs, metric, server).ratio, 1.00)


def servers(bench: Bench, result: Result) -> None:
    """PostgreSQL, Redis and RocksDB: throughput, tail latency and memory"""
    runs = bench.compare(
        [Workload(name, ()) for name in _SERVERS],
        (BASIC, *PEERS),
        lambda server, allocator: _SERVERS[server.name](bench, allocator),
        bench.slow_runs,
    )
    result.keep("Servers", runs)
    for metric in (THROUGHPUT, TAIL_LATENCY, PEAK_PSS, CHARGED):
        result.show(figure_table("Servers", runs, metric))
    for server in runs.workloads:
        time, memory = (str(on_workload(runs, m, server)) for m in (REQUEST_TIME, PEAK_PSS))
        result.headlines.append(Headline(f"`basic`, {server}", time, memory))
        _judge(result, runs, server)
    for metric in (TAIL_LATENCY, CHARGED):
        add_losses(result, runs, metric)
