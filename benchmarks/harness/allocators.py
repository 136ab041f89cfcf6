"""What a workload is run on: our library with some settings, a peer, or a debugging tool."""

import sysconfig
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path

from . import newer_peers

SYSTEM_LIBRARIES = Path("/usr/lib") / str(sysconfig.get_config_var("MULTIARCH"))


@dataclass(frozen=True)
class Allocator:
    name: str
    # What to preload. The bench fills this in for our own library.
    library: Path | None = None
    environment: Mapping[str, str] = field(default_factory=dict)
    is_ours: bool = False
    # A tool's command, put before the workload's. A tool may add lines to the output.
    tool: tuple[str, ...] = ()
    # Fewer runs, for what is too slow to repeat often.
    max_runs: int | None = None
    # Fetches a library that is no Debian package. If it fails, the others run without this one.
    install: Callable[[], None] | None = None
    # Libraries that have to lie beside `library`.
    companions: tuple[Path, ...] = ()
    # Shown beside its figures.
    note: str = ""

    def with_environment(self, **variables: str) -> "Allocator":
        return replace(self, environment={**self.environment, **variables})

    def variables(self) -> dict[str, str]:
        preload = {"LD_PRELOAD": str(self.library)} if self.library else {}
        return {**self.environment, **preload}


def ours(name: str, level: str = "basic", options: str = "") -> Allocator:
    environment = {"SAFEALLOC_LEVEL": level, "SAFEALLOC_OPTIONS": options}
    return Allocator(name, environment=environment, is_ours=True)


BASIC = ours("basic")
LIGHT = ours("light", "light")
COMPREHENSIVE = ours("comprehensive", "comprehensive")

GLIBC = Allocator("glibc")
TCMALLOC = Allocator("tcmalloc", SYSTEM_LIBRARIES / "libtcmalloc_minimal.so.4")
JEMALLOC = Allocator("jemalloc", SYSTEM_LIBRARIES / "libjemalloc.so.2")
MIMALLOC = Allocator("mimalloc", SYSTEM_LIBRARIES / "libmimalloc.so.2")
NEWER_TCMALLOC = Allocator("tcmalloc-2.18", newer_peers.TCMALLOC, install=newer_peers.install)
NEWER_MIMALLOC = Allocator(
    "mimalloc-3.4",
    newer_peers.MIMALLOC_FORWARDER,
    install=newer_peers.install,
    companions=(newer_peers.MIMALLOC,),
    note="`mimalloc-3.4` pays one jump a call in a forwarding library, and conda-forge's build"
    " of it\ncalls `__tls_get_addr` to find the thread's heap.",
)
PRELOADED_PEERS = (TCMALLOC, NEWER_TCMALLOC, JEMALLOC, MIMALLOC, NEWER_MIMALLOC)
PEERS = (GLIBC, *PRELOADED_PEERS)

# tcmalloc's only huge-page setting needs a hugetlbfs mount, so it stays as it is.
PEERS_WITH_HUGE_PAGES = (
    GLIBC.with_environment(GLIBC_TUNABLES="glibc.malloc.hugetlb=1"),
    TCMALLOC,
    NEWER_TCMALLOC,
    JEMALLOC.with_environment(MALLOC_CONF="thp:always,metadata_thp:auto"),
    MIMALLOC.with_environment(MIMALLOC_LARGE_OS_PAGES="1"),
    NEWER_MIMALLOC.with_environment(MIMALLOC_ALLOW_LARGE_OS_PAGES="1"),
)

TCMALLOC_DEBUG = Allocator("tcmalloc-debug", SYSTEM_LIBRARIES / "libtcmalloc_minimal_debug.so.4")
ASAN = Allocator("asan", SYSTEM_LIBRARIES / "libasan.so.8", {"ASAN_OPTIONS": "detect_leaks=0"})
HEAPTRACK = Allocator("heaptrack", tool=("heaptrack", "--output", "heaptrack-data"), max_runs=2)
MEMCHECK = Allocator("memcheck", tool=("valgrind", "--quiet", "--leak-check=no"), max_runs=3)
