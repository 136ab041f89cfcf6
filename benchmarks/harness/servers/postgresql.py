"""PostgreSQL under pgbench: many processes, each with a small heap."""

import os
import pwd
import secrets
import shutil
import signal
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path

from ..allocators import GLIBC, Allocator
from ..bench import Bench
from ..errors import BenchmarkError
from ..figures import Sample
from .footprint import sampling_pss
from .reports import read_pgbench
from .server import LOOPBACK, Server, free_port, serving

_CONNECTIONS = 40
_SETTINGS = {
    "listen_addresses": LOOPBACK,
    "unix_socket_directories": "",
    # Small enough to fill at once, so that a faster run does not touch more of it.
    "shared_buffers": "32MB",
    # Keeps all files of a server that crashes in its own folder.
    "dynamic_shared_memory_type": "mmap",
    # The disk's speed must not decide the result.
    "fsync": "off",
    "full_page_writes": "off",
}


def _programs() -> Path:
    servers = list(Path("/usr/lib/postgresql").glob("*/bin/postgres"))
    if not servers:
        raise BenchmarkError("cannot find PostgreSQL under /usr/lib/postgresql")
    return max(servers, key=lambda path: float(path.parents[1].name)).parent


class _Cluster:
    """A new database in a folder of its own."""

    def __init__(self, bench: Bench, folder: Path) -> None:
        self._runner, self._folder, self._programs = bench.runner, folder, _programs()
        self._password, self._port = secrets.token_hex(16), free_port()
        # PostgreSQL refuses to run as root.
        self._account = pwd.getpwnam("nobody") if os.geteuid() == 0 else None
        self.postgres = str(self._programs / "postgres")

    def _hand_over(self, path: Path) -> None:
        if self._account:
            os.chown(path, self._account.pw_uid, self._account.pw_gid)

    def readable_copy(self, allocator: Allocator) -> Allocator:
        """The server's user may have no access to the checkout or to our cache."""
        if allocator.library is None:
            return allocator
        for library in (allocator.library, *allocator.companions):
            self._hand_over(shutil.copyfile(library, self._folder / library.name))
        return replace(allocator, library=self._folder / allocator.library.name)

    def create(self) -> None:
        password_file = self._folder / "password"
        password_file.write_text(self._password)
        self._hand_over(password_file)
        self._hand_over(self._folder)
        # SCRAM would spend a good part of the run on logging in.
        options = "--no-sync --auth=md5 --pwfile=password --username=benchmark".split()
        command = [str(self._programs / "initdb"), *options, "data"]
        with serving(command, GLIBC, self._folder, signal.SIGTERM, self._account) as initdb:
            initdb.await_log("Success.")

    @contextmanager
    def running(self, allocator: Allocator) -> Iterator[Server]:
        settings = (f"--{name}={value}" for name, value in _SETTINGS.items())
        command = [self.postgres, "-D", "data", "-p", self._port, *settings]
        # SIGQUIT ends all its processes at once, and still removes its shared memory.
        with serving(command, allocator, self._folder, signal.SIGQUIT, self._account) as server:
            server.await_log("ready to accept connections")
            server.require_loaded(allocator)
            yield server

    def pgbench(self, *options: str) -> str:
        address = ("--host", LOOPBACK, "--port", self._port, "--username", "benchmark")
        command = [str(self._programs / "pgbench"), *address, *options, "postgres"]
        return self._runner.execute(command, {"PGPASSWORD": self._password}).stdout


def measure(bench: Bench, allocator: Allocator) -> Sample:
    # The runner's own folder is closed to other users.
    with tempfile.TemporaryDirectory(prefix="safealloc-postgresql-") as name:
        folder = Path(name)
        cluster = _Cluster(bench, folder)
        bench.runner.check_preload(cluster.postgres, allocator)
        cluster.create()
        with cluster.running(cluster.readable_copy(allocator)) as server:
            cluster.pgbench("--initialize", "--quiet", f"--scale={bench.scaled(5)}")
            with sampling_pss(server.process.pid) as pss:
                report = cluster.pgbench(
                    f"--client={_CONNECTIONS}",
                    f"--time={bench.load_seconds}",
                    "--no-vacuum",
                    "--log",
                    f"--log-prefix={folder / 'transactions'}",
                )
            charged = server.idle_then_stop()
        log = "".join(path.read_text() for path in folder.glob("transactions.*"))
    return read_pgbench(report, log).sample(max(pss), charged)
