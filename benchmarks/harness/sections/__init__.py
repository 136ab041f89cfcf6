"""The sections by name. Each function's docstring is its line in the help."""

from collections.abc import Callable

from ..bench import Bench
from ..results import Result
from . import (
    debugging,
    edges,
    fence,
    instructions,
    levels,
    locks,
    memory,
    redis,
    scans,
    servers,
    soak,
    threads,
)

SECTIONS: dict[str, Callable[[Bench, Result], None]] = {
    "main": levels.main,
    "held-out": levels.held_out,
    "large": levels.large,
    "large-held-out": levels.large_held_out,
    "servers": servers.servers,
    "memory": memory.memory,
    "threads": threads.threads,
    "locks": locks.locks,
    "cores": threads.cores,
    "no-huge-pages": levels.no_huge_pages,
    "peer-huge-pages": levels.peer_huge_pages,
    "debug": debugging.debug,
    "sampling": debugging.sampling,
    "fence": fence.fence,
    "latency": edges.latency,
    "growth": edges.growth,
    "startup": edges.startup,
    "scans": scans.scans,
    "inspect": scans.inspect,
    "redis": redis.redis,
    "instructions": instructions.instructions,
    "soak": soak.soak,
}

# Names for several sections. The soak is long, and `cores` needs a large machine.
GROUPS = {
    "scaling": ["threads", "locks"],
    "all": [name for name in SECTIONS if name not in ("soak", "cores")],
}
