"""Predicts from a run on few cores how many cores each of the library's locks can serve.

If threads hold a lock for a share s of their CPU time, 1 / s busy cores keep it held all the time,
and more cores only queue for it. This is a model: it leaves out that holds grow longer when a
lock's cache lines move between cores.
"""

from collections.abc import Iterable
from dataclasses import dataclass

from .errors import BenchmarkError


@dataclass(frozen=True)
class Lock:
    """One shard of a lock, which is a lock of its own."""

    name: str
    shard: int
    acquisitions: int
    held_ns: int

    @property
    def kind(self) -> str:
        """What locks such as central.12 and central.13 have in common."""
        return self.name.partition(".")[0]


def _parse_line(line: str) -> Lock:
    name, *numbers = line.split()
    if len(numbers) != 3 or not all(map(str.isdecimal, numbers)):
        raise BenchmarkError(f"{line!r} is not NAME SHARD ACQUISITIONS HELD_NANOSECONDS")
    return Lock(name, *map(int, numbers))


def parse_profile(text: str) -> list[Lock]:
    """Reads what the counting build writes to the file that SAFEALLOC_LOCK_PROFILE names."""
    locks = [_parse_line(line) for line in text.splitlines() if line.strip()]
    if not locks:
        raise BenchmarkError("the lock profile is empty")
    return locks


def held_shares(locks: Iterable[Lock], cpu_seconds: float) -> dict[str, float]:
    """For each kind of lock, the share of all threads' CPU time that its busiest one was held."""
    shares: dict[str, float] = {}
    for lock in locks:
        shares[lock.kind] = max(shares.get(lock.kind, 0), lock.held_ns / 1e9 / cpu_seconds)
    return shares


def saturating_cores(share: float) -> float | None:
    """None for a lock that was never held."""
    return 1 / share if share else None
