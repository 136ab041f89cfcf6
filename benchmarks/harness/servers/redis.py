"""Redis as a cache of 1 GiB: mixed values, eviction, and a fork that saves while writes go on."""

import tempfile
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from pathlib import Path

from ..allocators import SYSTEM_LIBRARIES, Allocator
from ..bench import Bench
from ..errors import BenchmarkError
from ..figures import Sample
from ..runner import Runner
from .footprint import sampling_pss
from .reports import read_redis_benchmark
from .server import LOOPBACK, Server, free_port, serving

_MEMORY_LIMIT_MIB = 1024
# Phases of writes: the bytes in a value, and the number of values.
_FILL = ((90, 150_000), (700, 120_000), (3500, 70_000), (22_000, 22_000), (70_000, 4000))
_WHILE_SAVING = ((300, 60_000), (9000, 20_000))


@dataclass(frozen=True)
class Redis:
    runner: Runner
    server: Server
    port: str

    def run_client(self, program: str, *arguments: str) -> str:
        return self.runner.execute(
            [program, "-h", LOOPBACK, "-p", self.port, *arguments], {}
        ).stdout

    def ask(self, *command: str) -> str:
        return self.run_client("redis-cli", "-e", *command)

    def statistic(self, name: str) -> int:
        lines = (line.partition(":") for line in self.ask("info").splitlines())
        return int({key: value for key, _, value in lines}[name])


@contextmanager
def running(runner: Runner, allocator: Allocator, *settings: str) -> Iterator[Redis]:
    # Debian links Redis to jemalloc, so glibc's malloc has to be preloaded like any other.
    allocator = replace(allocator, library=allocator.library or SYSTEM_LIBRARIES / "libc.so.6")
    runner.check_preload("redis-server", allocator)
    port = free_port()
    command = [runner.locate("redis-server"), "--bind", LOOPBACK, "--port", port, "--save", ""]
    with tempfile.TemporaryDirectory(dir=runner.scratch) as folder:
        with serving([*command, *settings], allocator, Path(folder)) as server:
            server.await_log("Ready to accept connections")
            server.require_loaded(allocator)
            yield Redis(runner, server, port)


def _write(bench: Bench, redis: Redis, phases: Sequence[tuple[int, int]]) -> list[str]:
    options = "-c 8 -P 16 -r 100000000".split()
    return [
        redis.run_client(
            "redis-benchmark",
            *options,
            *("-n", str(bench.scaled(count))),
            *("set", f"{size}:__rand_int__", "v" * size),
        )
        for size, count in phases
    ]


def measure(bench: Bench, allocator: Allocator) -> Sample:
    limit = bench.scaled(_MEMORY_LIMIT_MIB << 20)
    # Random eviction does not depend on the clock, and so not on the allocator's speed.
    settings = ("--maxmemory", str(limit), "--maxmemory-policy", "allkeys-random")
    with running(bench.runner, allocator, *settings) as redis:
        with sampling_pss(redis.server.process.pid) as pss:
            reports = _write(bench, redis, _FILL)
            redis.ask("bgsave")
            reports += _write(bench, redis, _WHILE_SAVING)
            redis.server.await_log("Background saving terminated with success")
        if redis.statistic("evicted_keys") == 0:
            raise BenchmarkError(f"{redis.server.name} evicted nothing")
        # The load drops: the cache shrinks to a quarter, all at once.
        redis.ask("config", "set", "maxmemory-eviction-tenacity", "100")
        redis.ask("config", "set", "maxmemory", str(limit // 4))
        if redis.statistic("used_memory") > limit // 2:
            raise BenchmarkError(f"{redis.server.name} did not shrink to its new limit")
        charged = redis.server.idle_then_stop()
    return read_redis_benchmark(reports).sample(max(pss), charged)
