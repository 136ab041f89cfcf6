"""The memory of a server with all its processes, as the kernel reports it."""

import re
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

# A reading walks the server's page tables, so frequent ones would slow it down.
_SAMPLING_SECONDS = 0.4


def _read(path: Path) -> str:
    """Empty for a process that has ended."""
    with suppress(FileNotFoundError, ProcessLookupError):
        return path.read_text(errors="replace")
    return ""


def _sum_kib(text: str, label: str) -> int:
    return sum(map(int, re.findall(rf"^{label}:\s*(\d+) kB", text, re.MULTILINE)))


def process_tree(root: int) -> list[int]:
    children: dict[int, list[int]] = {}
    for folder in Path("/proc").iterdir():
        if folder.name.isdecimal() and (stat := _read(folder / "stat")):
            parent = int(stat.rpartition(")")[2].split()[1])
            children.setdefault(parent, []).append(int(folder.name))
    tree = [root]
    for pid in tree:
        tree += children.get(pid, [])
    return tree


def pss_kib(root: int) -> int:
    rollups = (_read(Path(f"/proc/{pid}/smaps_rollup")) for pid in process_tree(root))
    return sum(_sum_kib(rollup, "Pss") for rollup in rollups)


def machine_anonymous_kib() -> int:
    """Unlike PSS, this counts the unmapped parts of huge pages. It includes shared memory."""
    return _sum_kib(_read(Path("/proc/meminfo")), r"(?:Active|Inactive)\(anon\)")


@contextmanager
def sampling_pss(root: int) -> Iterator[list[int]]:
    """Yields a list that gains readings until the `with` block ends."""
    readings = [pss_kib(root)]
    ended = threading.Event()

    def sample() -> None:
        while not ended.wait(_SAMPLING_SECONDS):
            readings.append(pss_kib(root))

    sampler = threading.Thread(target=sample)
    sampler.start()
    try:
        yield readings
    finally:
        ended.set()
        sampler.join()
    readings.append(pss_kib(root))
