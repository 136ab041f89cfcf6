#!/usr/bin/python3
"""The reading of clients' reports, and the care of a server's processes."""

import select
import subprocess
import tempfile
import unittest
from collections import Counter
from contextlib import AbstractContextManager
from os import close, pidfd_open
from pathlib import Path

from benchmarks.harness.allocators import GLIBC, JEMALLOC, Allocator
from benchmarks.harness.errors import BenchmarkError
from benchmarks.harness.servers import footprint, reports
from benchmarks.harness.servers.reports import Service
from benchmarks.harness.servers.server import Server, serving


def redis_report(rate: int, *steps: tuple[float, int]) -> str:
    lines = (f"50.000% <= {ms} milliseconds (cumulative count {count})\n" for ms, count in steps)
    return "".join(lines) + f"Summary:\n  throughput summary: {rate}.00 requests per second\n"


class Reports(unittest.TestCase):
    def test_the_tail_leaves_out_one_request_in_a_thousand(self) -> None:
        self.assertEqual(reports.tail(Counter({9.0: 1, 1.0: 999})), 1)
        self.assertEqual(reports.tail(Counter({9.0: 1, 1.0: 998})), 9)

    def test_pgbench_logs_microseconds(self) -> None:
        report = "latency average = 2 ms\ntps = 512.5 (without initial connection time)\n"
        log = "0 1 1500 0 1700000000 1\n1 1 2500 0 1700000000 2\n"
        self.assertEqual(reports.read_pgbench(report, log), Service(512.5, 2.5))

    def test_redis_phases_are_weighted_by_their_requests(self) -> None:
        fast = redis_report(1990, (0.5, 1000), (1.0, 1990), (0.7, 1500), (1.1, 1990))
        slow = redis_report(10, (4.0, 8), (30.0, 10))
        self.assertEqual(reports.read_redis_benchmark([fast, slow]), Service(1000, 4))

    def test_db_bench_has_the_tail_of_its_slower_operation(self) -> None:
        report = (
            "Read rate: 0 ops/second\n"
            "readrandomwriterandom : 20.0 micros/op 200000 ops/sec 4.0 seconds\n"
            "Percentiles: P50: 3.00 P75: 5.00 P99: 30.00 P99.9: 250.00 P99.99: 9000.00\n"
            "Percentiles: P50: 4.00 P75: 6.00 P99: 40.00 P99.9: 500.00 P99.99: 8000.00\n"
        )
        self.assertEqual(reports.read_db_bench(report), Service(200000, 0.5))

    def test_a_report_without_figures_is_refused(self) -> None:
        self.assertRaisesRegex(BenchmarkError, "no space", reports.read_db_bench, "no space")
        self.assertRaisesRegex(BenchmarkError, "no request", reports.read_pgbench, "tps = 1", "")


class Serving(unittest.TestCase):
    def serve(self, script: str, allocator: Allocator = GLIBC) -> AbstractContextManager[Server]:
        folder = Path(self.enterContext(tempfile.TemporaryDirectory()))
        return serving(["/bin/sh", "-c", script], allocator, folder)

    def test_a_failure_ends_the_server_and_its_children(self) -> None:
        with self.assertRaises(subprocess.SubprocessError):
            with self.serve("sleep 600 & echo ready; wait") as server:
                server.await_log("ready")
                parent, child = map(pidfd_open, footprint.process_tree(server.process.pid))
                raise subprocess.SubprocessError
        for process in (parent, child):
            self.addCleanup(close, process)
            self.assertEqual(select.select([process], [], [], 30)[0], [process])

    def test_a_server_that_does_not_start_is_quoted(self) -> None:
        with self.serve("echo the port is taken >&2") as server:
            self.assertRaisesRegex(BenchmarkError, "the port is taken", server.await_log, "ready")

    def test_a_server_without_the_allocator_is_refused(self) -> None:
        with self.serve("echo ready; sleep 600", JEMALLOC) as server:
            server.await_log("ready")
            server.require_loaded(JEMALLOC)
            with self.assertRaisesRegex(BenchmarkError, "has not loaded"):
                server.require_loaded(Allocator("other", Path("/no/such/library.so")))

    def test_pss_includes_children(self) -> None:
        child = (
            "import time; block = b'x' * (32 << 20); print('ready', flush=True); time.sleep(600)"
        )
        with self.serve(f'python3 -S -c "{child}" & wait') as server:
            server.await_log("ready")
            with footprint.sampling_pss(server.process.pid) as readings:
                pass
        self.assertGreater(min(readings), 32 << 10)


if __name__ == "__main__":
    unittest.main()
