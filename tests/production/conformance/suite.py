"""What the kinds of suite have in common."""

from dataclasses import dataclass
from typing import Protocol

from runner import Run, Runner


@dataclass
class Comparison:
    summary: str
    cases: int
    # For each level, what went wrong.
    differences: dict[str, list[str]]


class Suite(Protocol):
    name: str
    # The names that select it together with others.
    groups: list[str]

    def compare(self, runner: Runner, levels: list[str]) -> Comparison:
        ...


def missing_library(run: Run, executables: list[str]) -> list[str]:
    """Names the executables that never ran with the library. Part of a file's name is enough."""
    loaded = [name for allocator, name in run.processes if allocator != "absent"]
    return [
        f"{executable} did not run with the library"
        for executable in executables
        if not any(executable in name for name in loaded)
    ]
