"""The project's own tests and examples, optimised as users' programs are.

Bazel builds them with g++ and mostly without optimisation. An optimiser may store a register that
holds no value, or merge and drop allocations, and so show the library what those builds never do.
"""

import re
import subprocess
from dataclasses import dataclass, field
from pathlib import Path

from runner import HERE, Run, Runner
from suite import Comparison, Suite, missing_library

ROOT = HERE.parents[2]
TIME_LIMIT_SECONDS = 120
C_COMPILERS = {"g++": "gcc", "clang++": "clang"}
INCLUDE = re.compile(r'^#include "(.*\.h)"', re.MULTILINE)


@dataclass
class OwnProgram:
    source: str
    # The arguments of each run that must succeed without a report.
    correct: list[str] = field(default_factory=list)
    # The arguments of each run that must be reported, and the report's kind.
    mistakes: dict[str, str] = field(default_factory=dict)
    flags: list[str] = field(default_factory=list)


# An optimiser that knows malloc removes a mistake together with its block.
KEEP_MISTAKES = ["-fno-builtin"]

OWN_PROGRAMS = [
    OwnProgram("examples/double_free.c", mistakes={"": "double-free"}, flags=KEEP_MISTAKES),
    OwnProgram("examples/invalid_free.c", mistakes={"": "invalid-free"}, flags=KEEP_MISTAKES),
    OwnProgram("benchmarks/patterns/containers.cc", [""]),
    OwnProgram(
        "tests/api/entry_points/operators.cc",
        ["every_pair", "failure_runs_the_handler", "handler_throws"],
        {f"double_delete {pair}": "double-free" for pair in range(12)},
    ),
    OwnProgram(
        "tests/checks/levels/mismatches.cc",
        [f"families 100 {family} {family}" for family in ("malloc", "new", "new[]")],
    ),
    OwnProgram("tests/production/process/programs/own_operators.cc", ["other_forms_forward"]),
    OwnProgram(
        "tests/api/compat/tcmalloc_client.cc",
        [f"same_{part}" for part in ("functions", "operators", "figures", "blocks", "hooks")],
    ),
    OwnProgram("tests/unit/debug/base/text_writer_test.cc", [""], flags=["-lCatch2WithMain"]),
    OwnProgram("tests/unit/debug/options/parser_test.cc", [""], flags=["-lCatch2WithMain"]),
]


def with_companions(source: Path) -> list[Path]:
    """The source, and X.cc and X_*.cc for each X.h of the project that it comes to include."""
    files = [source]
    for file in files:
        for name in INCLUDE.findall(file.read_text()):
            header = ROOT / name
            unit = [header, header.with_suffix(".cc"), *header.parent.glob(f"{header.stem}_*.cc")]
            files += [each for each in unit if each.is_file() and each not in files]
    return [file for file in files if file.suffix != ".h"]


def problems(run: Run, executable: Path, kind: str | None) -> list[str]:
    found = missing_library(run, [executable.name])
    if kind is None:
        return found + run.reports + ([f"{run.ending()}\n{run.output}"] if run.status != 0 else [])
    if run.status == 0 or not any(f"safealloc: {kind}: " in report for report in run.reports):
        found.append(f"no {kind} stopped it ({run.ending()})")
    return found


class OwnPrograms:
    def __init__(self, compiler: str, optimisation: str) -> None:
        self.compiler = compiler
        self.optimisation = optimisation
        self.name = compiler + optimisation
        self.groups = ["own"]

    def build(self, program: OwnProgram, runner: Runner) -> Path:
        source = ROOT / program.source
        executable = runner.scratch / f"{source.stem}-{self.name}"
        command = [self.compiler, "-std=c++20", "-fsized-deallocation"]
        if source.suffix == ".c":
            command = [C_COMPILERS[self.compiler]]
        command += [self.optimisation, "-w", "-pthread", f"-I{ROOT}", f"-I{ROOT}/api/include"]
        # Dropping unused functions spares a unit test the rest of the library.
        command += ["-ffunction-sections", "-fdata-sections", "-Wl,--gc-sections"]
        command += [*map(str, with_companions(source)), *program.flags, str(runner.library)]
        subprocess.run([*command, "-o", executable], check=True, capture_output=True, text=True)
        return executable

    def compare(self, runner: Runner, levels: list[str]) -> Comparison:
        found: dict[str, list[str]] = {level: [] for level in levels}
        count = 0
        for program in OWN_PROGRAMS:
            try:
                executable = self.build(program, runner)
            except subprocess.CalledProcessError as error:
                for level in levels:
                    found[level].append(f"{program.source} does not build\n{error.stderr[:2000]}")
                continue
            runs: dict[str, str | None] = {**dict.fromkeys(program.correct), **program.mistakes}
            count += len(runs)
            for arguments, kind in runs.items():
                command = [str(executable), *arguments.split()]
                for level in levels:
                    with runner.run(executable.name, command, level, TIME_LIMIT_SECONDS) as run:
                        for problem in problems(run, executable, kind):
                            found[level].append(f"{program.source} {arguments}: {problem}")
        return Comparison(f"{count} runs of {len(OWN_PROGRAMS)} programs", count, found)


def own_programs() -> list[Suite]:
    return [OwnPrograms(compiler, level) for compiler in C_COMPILERS for level in ("-O2", "-O3")]
