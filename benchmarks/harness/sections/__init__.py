"""The sections by name. Each function's docstring is its line in the help."""

from collections.abc import Callable

from ..bench import Bench
from ..results import Result
from . import debugging, fence, instructions, levels, memory, redis, scaling, scans, servers, soak

SECTIONS: dict[str, Callable[[Bench, Result], None]] = {
    "main": levels.main,
    "held-out": levels.held_out,
    "servers": servers.servers,
    "memory": memory.memory,
    "no-huge-pages": levels.no_huge_pages,
    "peer-huge-pages": levels.peer_huge_pages,
    "debug": debugging.debug,
    "sampling": debugging.sampling,
    "fence": fence.fence,
    "latency": scaling.latency,
    "growth": scaling.growth,
    "startup": scaling.startup,
    "scans": scans.scans,
    "inspect": scans.inspect,
    "redis": redis.redis,
    "instructions": instructions.instructions,
    "soak": soak.soak,
}

# The soak alone takes as long as all the others together.
ALL = [name for name in SECTIONS if name != "soak"]
