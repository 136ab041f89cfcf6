#!/usr/bin/python3 -B
"""Runs other people's programs and tests on glibc and on the library, and compares the results.

The last line counts the comparisons, one for each suite and level.
"""

import argparse
import os
import shutil
import sys
import tempfile
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

from own_programs import own_programs
from real_programs import real_programs
from runner import Runner
from suite import Comparison, Suite
from test_suites import test_suites

LEVELS = ["basic", "light", "comprehensive"]


def make_parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="scripts/conformance", description=__doc__, allow_abbrev=False
    )
    parser.add_argument("--library", type=Path, required=True)
    parser.add_argument("--level", action="append", choices=[*LEVELS, "fence"])
    parser.add_argument("--options", action="append", default=[])
    parser.add_argument("--skip", action="append", default=[])
    for flag in ("--short", "--quick", "--list", "--keep"):
        parser.add_argument(flag, action="store_true")
    parser.add_argument("names", nargs="*")
    return parser


def select(parser: argparse.ArgumentParser, arguments: argparse.Namespace) -> list[Suite]:
    tests, programs = test_suites(arguments.short), real_programs(arguments.quick)
    suites = [*tests, *programs, *own_programs()]

    def named(names: list[str]) -> list[Suite]:
        known = {name for suite in suites for name in (suite.name, *suite.groups)}
        if unknown := set(names) - known:
            parser.error(f"this selection has no {', '.join(sorted(unknown))}; try --list")
        return [suite for suite in suites if {suite.name, *suite.groups} & set(names)]

    if arguments.names:
        chosen = named(arguments.names)
    else:
        chosen = (tests if arguments.short else []) + (programs if arguments.quick else [])
    skipped = named(arguments.skip)
    return [suite for suite in chosen or suites if suite not in skipped]


def compare(suite: Suite, runner: Runner, levels: list[str]) -> Comparison:
    comparison = suite.compare(runner, levels)
    lines = [f"{suite.name}: {comparison.summary}"]
    for level, differences in comparison.differences.items():
        lines += [f"  {level}: {difference}" for difference in differences[:10]]
    print("\n".join(lines), flush=True)
    return comparison


def main() -> int:
    parser = make_parser()
    arguments = parser.parse_intermixed_args()
    suites = select(parser, arguments)
    if not suites:
        parser.error("--skip leaves nothing to run")
    if arguments.list:
        print("\n".join(f"{suite.name:24}{' '.join(suite.groups)}" for suite in suites))
        return 0
    library = arguments.library.resolve()
    if not library.is_file():
        parser.error(f"there is no library at {library}")

    levels = list(dict.fromkeys(arguments.level or LEVELS))
    # TMPDIR may be closed to other users, or too long a path for a socket.
    scratch = Path(tempfile.mkdtemp(prefix="conformance.", dir="/tmp"))
    try:
        runner = Runner(scratch, library, " ".join(arguments.options), arguments.keep)
        with ThreadPoolExecutor(len(os.sched_getaffinity(0))) as pool:
            comparisons = list(pool.map(lambda suite: compare(suite, runner, levels), suites))
    finally:
        if arguments.keep:
            print(f"The files of each run are in {scratch}")
        else:
            shutil.rmtree(scratch, ignore_errors=True)
    failed = [suite.name for suite, c in zip(suites, comparisons) if any(c.differences.values())]
    if failed:
        print(f"Differences in: {' '.join(failed)}")
    matches = [not found for each in comparisons for found in each.differences.values()]
    print(f"{sum(each.cases for each in comparisons)} cases compared at {', '.join(levels)}")
    print(f"{matches.count(True)} passed, {matches.count(False)} failed")
    return 0 if all(matches) else 1


if __name__ == "__main__":
    sys.exit(main())
