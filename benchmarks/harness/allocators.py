"""What a workload is run on: our library with some settings, a peer, or a debugging tool."""

import sysconfig
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path

_SYSTEM_LIBRARIES = Path("/usr/lib") / str(sysconfig.get_config_var("MULTIARCH"))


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

GLIBC = Allocator("glibc")
TCMALLOC = Allocator("tcmalloc", _SYSTEM_LIBRARIES / "libtcmalloc_minimal.so.4")
JEMALLOC = Allocator("jemalloc", _SYSTEM_LIBRARIES / "libjemalloc.so.2")
MIMALLOC = Allocator("mimalloc", _SYSTEM_LIBRARIES / "libmimalloc.so.2")
PRELOADED_PEERS = (TCMALLOC, JEMALLOC, MIMALLOC)
PEERS = (GLIBC, *PRELOADED_PEERS)

# tcmalloc's only huge-page setting needs a hugetlbfs mount, so it stays as it is.
PEERS_WITH_HUGE_PAGES = (
    GLIBC.with_environment(GLIBC_TUNABLES="glibc.malloc.hugetlb=1"),
    TCMALLOC,
    JEMALLOC.with_environment(MALLOC_CONF="thp:always,metadata_thp:auto"),
    MIMALLOC.with_environment(MIMALLOC_LARGE_OS_PAGES="1"),
)

TCMALLOC_DEBUG = Allocator("tcmalloc-debug", _SYSTEM_LIBRARIES / "libtcmalloc_minimal_debug.so.4")
ASAN = Allocator("asan", _SYSTEM_LIBRARIES / "libasan.so.8", {"ASAN_OPTIONS": "detect_leaks=0"})
HEAPTRACK = Allocator("heaptrack", tool=("heaptrack", "--output", "heaptrack-data"), max_runs=2)
MEMCHECK = Allocator("memcheck", tool=("valgrind", "--quiet", "--leak-check=no"), max_runs=3)
