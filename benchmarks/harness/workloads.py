"""What is run. Real programs take about 0.25 s each, and patterns about half that."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field


from . import inputs
from .checkout import ROOT

_SCRIPTS = ROOT / "benchmarks" / "programs"


@dataclass(frozen=True)
class Workload:
    name: str
    # A bare program name is one of the benchmark's own programs, or else one on the system's path.
    command: tuple[str, ...]
    environment: Mapping[str, str] = field(default_factory=dict)
    # Files to generate in the working directory, by name.
    files: Mapping[str, Callable[[], str]] = field(default_factory=dict)
    # A shell command that turns those files into the program's input.
    setup: str = ""
    # A file that it writes, which counts as part of its output.
    result_file: str = ""
    # A probe prints its own figures as a JSON object. All else must print what it does on glibc.
    is_probe: bool = False


def probe(name: str, *command: object) -> Workload:
    return Workload(name, tuple(map(str, command)), is_probe=True)


def python(records: int) -> Workload:
    return Workload(
        "python3",
        ("python3", "-S", str(_SCRIPTS / "records.py"), str(records)),
        {"PYTHONMALLOC": "malloc", "PYTHONHASHSEED": "0"},
    )


REAL_PROGRAMS = (
    python(records=10000),
    Workload("sqlite3", ("sqlite3", "-bail", ":memory:", f".read '{_SCRIPTS / 'orders.sql'}'")),
    Workload("perl", ("perl", str(_SCRIPTS / "words.pl")), {"PERL_HASH_SEED": "0"}),
    Workload("lua", ("lua5.4", str(_SCRIPTS / "trees.lua"))),
    Workload(
        "jq",
        ("jq", "-c", "-f", str(_SCRIPTS / "groups.jq"), "records.json"),
        files={"records.json": lambda: inputs.json_records(10000)},
    ),
    Workload(
        "xmllint",
        ("xmllint", "--xpath", "count(//item[contains(note, 'word word')]/part)", "items.xml"),
        files={"items.xml": lambda: inputs.xml_catalogue(28000)},
    ),
)

# Nobody tunes on these, so they show whether the tuning carries over.
HELD_OUT_PROGRAMS = (
    Workload(
        "clang",
        ("clang", "-O2", "-S", "-o", "-", "functions.c"),
        files={"functions.c": lambda: inputs.c_functions(45)},
    ),
    Workload("cmake", ("cmake", "-P", str(_SCRIPTS / "lists.cmake"))),
)

COMPUTING_PROGRAM = Workload(
    "gzip",
    ("gzip", "-9", "--no-name", "--stdout", "text.json"),
    files={"text.json": lambda: inputs.json_records(15000)},
)

PATTERNS = tuple(
    Workload(name, (name,))
    for name in ("mixed_small", "producer_consumer", "short_threads", "large_realloc", "containers")
)

# The workloads of many_threads, with the number of threads at which each is timed.
THREADED_WORKLOADS = {
    "parked_threads": 1000,
    "midsize_buffers": 16,
    "mixed_sizes": 16,
    "busy_threads": 256,
    "producers_consumers": 64,
    "thread_per_request": 16,
    "moving_work": 64,
    "churn": 16,
    "thread_counters": 16,
}
# Each thread frees its own blocks, so its cache can serve nearly every call.
THREAD_LOCAL_WORKLOADS = ("parked_threads", "midsize_buffers", "mixed_sizes", "busy_threads")
# What also runs at light and comprehensive, as a test suite would.
CHECKED_WORKLOADS = ("busy_threads", "moving_work", "churn")
CHECKED_THREADS = 64


def threaded(name: str, threads: int, size_percent: int, pairs: int = 8_000_000) -> Workload:
    return probe(name, "many_threads", name, threads, max(1, pairs * size_percent // 100))
