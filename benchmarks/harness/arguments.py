"""The command line of scripts/benchmark."""

import argparse
from pathlib import Path

from .sections import GROUPS, SECTIONS

DEFAULT_RUNS = 7
DEFAULT_SLOW_RUNS = 3


def _count(text: str) -> int:
    if not text.isdecimal() or int(text) == 0:
        raise argparse.ArgumentTypeError(f"{text!r} is not a positive whole number")
    return int(text)


def _names(text: str) -> list[str]:
    return text.replace(",", " ").lower().split()


def _counts(text: str) -> list[int]:
    return sorted({_count(word) for word in _names(text) or [text]})


def _existing(text: str) -> Path:
    if not Path(text).exists():
        raise argparse.ArgumentTypeError(f"{text} does not exist")
    return Path(text).resolve()


def _parser() -> argparse.ArgumentParser:
    sections = "".join(f"  {name:17}{section.__doc__}\n" for name, section in SECTIONS.items())
    parser = argparse.ArgumentParser(
        prog="scripts/benchmark",
        description="Measures libsafealloc beside its peers. See docs/performance.md.",
        epilog=f"sections:\n{sections}  {'scaling':17}threads and locks\n"
        f"  {'all':17}every section but cores and soak",
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    add = parser.add_argument
    add("sections", nargs="*", metavar="SECTION", type=str.lower, help="default: main")
    add(
        "--runs",
        type=_count,
        metavar="N",
        help=f"run everything N times (default: {DEFAULT_RUNS},"
        f" or {DEFAULT_SLOW_RUNS} for what takes seconds)",
    )
    add(
        "--seconds",
        type=_count,
        default=4,
        metavar="N",
        help="how long PostgreSQL and RocksDB are under load (default: %(default)s)",
    )
    add(
        "--size",
        type=_count,
        default=100,
        metavar="PERCENT",
        help="scale the workloads of memory, servers and scaling (default: %(default)s)",
    )
    add(
        "--threads",
        type=_counts,
        default=[2, 16, 64, 256, 1024],
        metavar="N,M",
        help="the numbers of threads at which locks are counted (default: 2,16,64,256,1024)",
    )
    add("--workloads", type=_names, default=[], metavar="A,B", help="run only these rows")
    add("--allocators", type=_names, default=[], metavar="A,B", help="run only these columns")
    add(
        "--library",
        type=_existing,
        action="append",
        default=[],
        metavar="FILE",
        help="measure this libsafealloc.so, not the checkout's; repeat it to compare builds",
    )
    add(
        "--beside",
        type=_existing,
        action="append",
        default=[],
        metavar="FILE",
        help="measure this libsafealloc.so too, in columns such as basic#2",
    )
    add(
        "--counting-library",
        type=_existing,
        metavar="FILE",
        help="count locks with this libsafealloc.so, built with --define=lock_profile=1",
    )
    add(
        "--command",
        type=_existing,
        metavar="FILE",
        help="measure this safealloc command, not the checkout's",
    )
    add(
        "--programs",
        type=_existing,
        metavar="DIR",
        help="take the benchmark's own programs from DIR, and do not build them",
    )
    add(
        "--minutes",
        type=_count,
        default=20,
        metavar="N",
        help="the length of the soak (default: %(default)s)",
    )
    add(
        "--output",
        type=Path,
        metavar="DIR",
        help="where results go (default: a new folder in benchmark-results/)",
    )
    add("--load", type=_existing, metavar="DIR", help="measure nothing; show the results in DIR")
    add(
        "--update-docs",
        action="store_true",
        help="replace these sections in benchmarks/RESULTS.md and docs/performance.md",
    )
    add("--check", action="store_true", help="exit with 1 if a target is missed")
    return parser


def that_change_figures(arguments: argparse.Namespace) -> list[str]:
    """The options to name beside a result. Its captions give the number of runs."""
    words = []
    for name in ("workloads", "allocators", "seconds", "size", "threads"):
        value = getattr(arguments, name)
        if value != _parser().get_default(name):
            words += [f"--{name}", ",".join(map(str, value)) if type(value) is list else str(value)]
    return words


def parse() -> argparse.Namespace:
    parser = _parser()
    arguments = parser.parse_intermixed_args()
    for name in arguments.sections:
        if name not in GROUPS and name not in SECTIONS:
            choices = ", ".join([*GROUPS, *SECTIONS])
            parser.error(f"no section is called {name}; choose from {choices}")
    if arguments.update_docs and (arguments.workloads or arguments.beside):
        parser.error("--update-docs needs all rows of one build: drop --workloads and --beside")
    named = arguments.sections or (list(SECTIONS) if arguments.load else ["main"])
    expanded = (each for name in named for each in GROUPS.get(name, [name]))
    arguments.sections = list(dict.fromkeys(expanded))
    return arguments
