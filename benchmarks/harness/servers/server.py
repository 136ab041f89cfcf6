"""A server's process, which with its children does not outlive its `with` block."""

import os
import pwd
import signal
import socket
import subprocess
import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path

from ..allocators import Allocator
from ..errors import BenchmarkError
from ..runner import CLEAN_ENVIRONMENT
from . import footprint

LOOPBACK = "127.0.0.1"
# How long an allocator gets to give memory back after the load has dropped.
IDLE_SECONDS = 2
_STOP_SECONDS = 10


def free_port() -> str:
    with socket.socket() as listener:
        listener.bind((LOOPBACK, 0))
        return str(listener.getsockname()[1])


@dataclass(frozen=True)
class Server:
    name: str
    process: subprocess.Popen[bytes]
    log_path: Path
    stop_signal: signal.Signals

    def log(self) -> str:
        return self.log_path.read_text(errors="backslashreplace")

    def _failure(self, what: str) -> BenchmarkError:
        return BenchmarkError(f"{self.name} {what}:\n{self.log()[-2000:]}")

    def await_log(self, text: str, timeout: float = 60) -> None:
        """Reads the server's own log, so no client meets another process that took the port."""
        deadline = time.monotonic() + timeout
        while True:
            has_ended = self.process.poll() is not None
            if text in self.log():
                return
            if has_ended or time.monotonic() > deadline:
                raise self._failure(f"did not log {text!r}")
            time.sleep(0.05)

    def require_running(self) -> None:
        if self.process.poll() is not None:
            raise self._failure(f"ended early, with status {self.process.returncode}")

    def require_loaded(self, allocator: Allocator) -> None:
        """The loader only warns about a library that the server's user cannot read."""
        self.require_running()
        mappings = Path(f"/proc/{self.process.pid}/maps").read_text()
        if allocator.library and str(allocator.library.resolve()) not in mappings:
            raise self._failure(f"has not loaded {allocator.library}")

    def stop(self) -> None:
        if self.process.poll() is not None:
            return
        self.process.send_signal(self.stop_signal)
        try:
            self.process.wait(_STOP_SECONDS)
        except subprocess.TimeoutExpired:
            # Its children may have left its process group.
            for pid in footprint.process_tree(self.process.pid):
                with suppress(ProcessLookupError):
                    os.kill(pid, signal.SIGKILL)
            self.process.wait()

    def idle_then_stop(self) -> float:
        """Returns the KiB that it was charged at the end: what the machine gets back from it."""
        time.sleep(IDLE_SECONDS)
        self.require_running()
        with_server = footprint.machine_anonymous_kib()
        self.stop()
        return with_server - footprint.machine_anonymous_kib()


@contextmanager
def serving(
    command: Sequence[str],
    allocator: Allocator,
    folder: Path,
    stop_signal: signal.Signals = signal.SIGKILL,
    account: pwd.struct_passwd | None = None,
) -> Iterator[Server]:
    """Runs `command` in `folder`, as `account` if one is given."""
    log_path = folder / "server.log"
    with log_path.open("wb") as log:
        process = subprocess.Popen(
            command,
            env={**CLEAN_ENVIRONMENT, **allocator.variables()},
            cwd=folder,
            stdin=subprocess.DEVNULL,
            stdout=log,
            stderr=log,
            start_new_session=True,
            user=account.pw_uid if account else None,
            group=account.pw_gid if account else None,
            extra_groups=[] if account else None,
        )
    server = Server(f"{Path(command[0]).name} on {allocator.name}", process, log_path, stop_signal)
    try:
        yield server
    finally:
        server.stop()
        # A forked child of a server that was killed or crashed is still running.
        with suppress(ProcessLookupError):
            os.killpg(process.pid, signal.SIGKILL)
