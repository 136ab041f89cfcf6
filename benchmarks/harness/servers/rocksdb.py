"""RocksDB under its db_bench: threads that share memtables and a block cache."""

import tempfile
from pathlib import Path

from ..allocators import Allocator
from ..bench import Bench
from ..figures import Sample
from .footprint import sampling_pss
from .reports import read_db_bench
from .server import serving

_OPTIONS = (
    # The second step sleeps for five seconds, so the database stays open with no load.
    "--benchmarks=readrandomwriterandom,waitforcompaction",
    "--threads=4",
    "--readwritepercent=60",
    "--value_size_distribution_type=uniform",
    "--value_size_min=100",
    "--value_size_max=3000",
    f"--write_buffer_size={16 << 20}",
    f"--cache_size={128 << 20}",
    "--compression_type=lz4",
    "--disable_wal",
    "--histogram",
    "--progress_reports=false",
    "--seed=1",
    "--db=data",
)


def measure(bench: Bench, allocator: Allocator) -> Sample:
    bench.runner.check_preload("db_bench", allocator)
    sizes = (f"--num={bench.scaled(100_000)}", f"--duration={bench.load_seconds}")
    command = [bench.runner.locate("db_bench"), *_OPTIONS, *sizes]
    with tempfile.TemporaryDirectory(dir=bench.runner.scratch) as folder:
        with serving(command, allocator, Path(folder)) as server:
            with sampling_pss(server.process.pid) as pss:
                server.await_log("P99.9:", timeout=bench.load_seconds + 60)
            server.require_loaded(allocator)
            charged = server.idle_then_stop()
            return read_db_bench(server.log()).sample(max(pss), charged)
