"""Predicts from a run on few cores how many cores each of the library's locks can serve.

If threads hold a lock for a share s of their CPU time, 1 / s busy cores keep it held all the time,
and more cores only queue for it. This is a model: it leaves out that holds grow longer when a
lock's cache lines move between cores.

Busy threads spread over the central lists' home shards. A run with fewer threads than shards leaves
some unused, so the model divides each shard's load as more threads would.
"""

from collections.abc import Iterable
from dataclasses import dataclass

from .errors import BenchmarkError

HOME_SHARDS = 63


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

    @property
    def is_home_shard(self) -> bool:
        """Every thread starts on shard 0, so more threads do not spread its load."""
        return self.kind == "central" and self.shard != 0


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


def held_shares(
    locks: Iterable[Lock], cpu_seconds: float, threads: int = HOME_SHARDS
) -> dict[str, float]:
    """For each kind of lock, the share of all threads' CPU time that its busiest one is held.

    With the run's number of threads, it is the share once all home shards are in use.
    """
    shares: dict[str, float] = {}
    for lock in locks:
        spread = min(1, threads / HOME_SHARDS) if lock.is_home_shard else 1
        share = spread * lock.held_ns / 1e9 / cpu_seconds
        shares[lock.kind] = max(shares.get(lock.kind, 0), share)
    return shares


def saturating_cores(share: float) -> float | None:
    """None for a lock that was never held."""
    return 1 / share if share else None
