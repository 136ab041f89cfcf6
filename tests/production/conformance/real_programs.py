"""Debian's programs at work. Each must print the same, and end the same, as on glibc.

A script programs/GROUP/NAME.sh drives each one, with the functions of programs/prelude.sh. Two
comments in it have a meaning:

    # Runs: cc1 lto1    The executables that must have loaded the library. The default is NAME.
    # Quick: yes        The program belongs to the quick selection.
"""

import itertools
import re
import socket
from pathlib import Path

from runner import GLIBC, HERE, Run, Runner
from suite import Comparison, Suite, missing_library

PROGRAMS = HERE / "programs"
TIME_LIMIT_SECONDS = 180


def free_port() -> int:
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return int(probe.getsockname()[1])


def first_difference(expected: str, actual: str) -> list[str]:
    pairs = itertools.zip_longest(expected.split("\n"), actual.split("\n"))
    for number, (on_glibc, here) in enumerate(pairs, start=1):
        if on_glibc != here:
            return [f"line {number} is {here!r:.200}, and on glibc {on_glibc!r:.200}"]
    return []


class RealProgram:
    def __init__(self, script: Path) -> None:
        self.script = script
        self.name = script.stem
        self.groups = ["programs", script.parent.name]
        fields = dict(re.findall(r"^# (Runs|Quick): (.*)", script.read_text(), re.MULTILINE))
        self.executables: list[str] = fields.get("Runs", self.name).split()
        self.is_quick = fields.get("Quick") == "yes"

    def run(self, runner: Runner, level: str) -> Run:
        steps = f'PORT={free_port()}; source "$1"; source "$2"'
        command = ["bash", "-c", steps, self.name, str(PROGRAMS / "prelude.sh"), str(self.script)]
        with runner.run(self.name, command, level, TIME_LIMIT_SECONDS) as run:
            return run

    def differences(self, on_glibc: Run, run: Run) -> list[str]:
        found = run.reports + first_difference(on_glibc.output, run.output)
        if run.status != on_glibc.status:
            return [*found, f"{run.ending()}\n{run.output[-2000:]}"]
        return found + missing_library(run, self.executables)

    def compare(self, runner: Runner, levels: list[str]) -> Comparison:
        on_glibc = self.run(runner, GLIBC)
        if on_glibc.status != 0 or not on_glibc.output:
            summary = f"fails on glibc ({on_glibc.ending()})\n{on_glibc.output[-2000:]}"
            return Comparison(summary, 0, {level: ["not compared"] for level in levels})
        runs = {level: self.run(runner, level) for level in levels}
        processes = runs[levels[0]].processes
        summary = f"{len(processes)} processes"
        if own := sorted({name for allocator, name in processes if allocator == "own"}):
            summary += f", with a malloc of their own in {', '.join(own)}"
        found = {level: self.differences(on_glibc, run) for level, run in runs.items()}
        return Comparison(summary, 1, found)


def real_programs(quick: bool) -> list[Suite]:
    programs = map(RealProgram, sorted(PROGRAMS.glob("*/*.sh")))
    return [program for program in programs if program.is_quick or not quick]
