"""Runs a command on glibc or on the library, and gathers what it and its descendants left."""

import contextlib
import os
import re
import shutil
import signal
import subprocess
import tempfile
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

HERE = Path(__file__).absolute().parent
GLIBC = "glibc"
HEADLINE = re.compile(r"^safealloc: [a-z-]+: .*", re.MULTILINE)
# A process that cannot reach the library's log writes to its standard error, wherever that leads.
STRAY_TROUBLE = re.compile(r"safealloc: [a-z-]+: .*|.*cannot be preloaded.*")
# How a server or a browser logs the death of a child that it then replaces.
LOST_CHILD = re.compile(
    r".*(?:(?:exited on|terminated by|exit) signal|seccomp-bpf failure|exited unexpectedly).*"
)


@dataclass
class Run:
    folder: Path
    # A negative status is a signal, and None is a run that took too long.
    status: int | None
    output: str
    reports: list[str]
    # The allocator and the executable's name, for each process that loaded witness.c.
    processes: list[tuple[str, str]]

    def ending(self) -> str:
        return "out of time" if self.status is None else f"status {self.status}"


def read(file: Path) -> str:
    return file.read_text(errors="backslashreplace")


def wait_for_group(process: "subprocess.Popen[bytes]", seconds: int) -> int | None:
    """Waits for a process, then ends whatever remains of its group."""
    try:
        return process.wait(seconds)
    except subprocess.TimeoutExpired:
        return None
    finally:
        with contextlib.suppress(ProcessLookupError):
            os.killpg(process.pid, signal.SIGKILL)
        process.wait()


class Runner:
    """Keeps its files in `scratch`, where a program that drops root can still reach them."""

    def __init__(self, scratch: Path, library: Path, options: str, keep: bool) -> None:
        scratch.chmod(0o755)
        self.scratch = scratch
        self.options = options
        self.keep = keep
        self.library = Path(shutil.copy(library, scratch / "libsafealloc.so.1"))
        self.witness = scratch / "witness.so"
        build = ["gcc", "-D_GNU_SOURCE", "-shared", "-fPIC", str(HERE / "witness.c")]
        subprocess.run([*build, "-o", str(self.witness)], check=True)
        for file in (self.library, self.witness):
            file.chmod(0o755)

    def environment(self, level: str, records: Path) -> dict[str, str]:
        environment = {
            "PATH": "/usr/bin:/bin",
            "HOME": str(records / "work"),
            "TMPDIR": str(records / "work"),
            "LC_ALL": "C.UTF-8",
            "DBUS_SESSION_BUS_ADDRESS": "disabled:",
            "DBUS_SYSTEM_BUS_ADDRESS": "disabled:",
            "PYTHONMALLOC": "malloc",
            # A report counts even from a child whose failure nobody looks at.
            "SAFEALLOC_OPTIONS": f"{self.options} log_file={records}/report.%p".strip(),
        }
        if level != GLIBC:
            environment["SAFEALLOC_LEVEL"] = level
            environment["LD_PRELOAD"] = f"{self.library}:{self.witness}"
            environment["CONFORMANCE_WITNESS"] = str(records / "witness")
        return environment

    @contextlib.contextmanager
    def run(self, name: str, command: list[str], level: str, seconds: int) -> Iterator[Run]:
        """Runs in a new folder, which lasts as long as the context. `level` may be GLIBC."""
        records = Path(tempfile.mkdtemp(prefix=f"{name}.{level}.", dir=self.scratch))
        folder = records / "work"
        folder.mkdir()
        (records / "witness").touch()
        for path, mode in ((records, 0o777), (folder, 0o777), (records / "witness", 0o666)):
            path.chmod(mode)
        with (records / "output").open("w") as file:
            process = subprocess.Popen(
                command,
                cwd=folder,
                env=self.environment(level, records),
                stdin=subprocess.DEVNULL,
                stdout=file,
                stderr=file,
                start_new_session=True,
                umask=0o022,
            )
        status = wait_for_group(process, seconds)
        output = read(records / "output").replace(str(folder), "~")
        reports = [log for log in map(read, records.glob("report.*")) if HEADLINE.search(log)]
        reports += STRAY_TROUBLE.findall(output)[:1]
        for log in map(read, folder.glob("*.log")):
            reports += STRAY_TROUBLE.findall(log)[:1] + LOST_CHILD.findall(log)[:1]
        lines = (line.partition(" ") for line in read(records / "witness").splitlines())
        processes = [(allocator, Path(path).name) for allocator, _, path in lines]
        yield Run(folder, status, output, reports, processes)
        if not self.keep:
            shutil.rmtree(records, ignore_errors=True)
