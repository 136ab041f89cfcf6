#!/usr/bin/python3
"""Runs other people's tests on glibc and on the library, and compares the results.

The last line counts the comparisons, one for each suite and level.
"""

import argparse
import os
import re
import shutil
import signal
import subprocess
import sys
import tempfile
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from pathlib import Path
from xml.etree import ElementTree

HERE = Path(__file__).absolute().parent
LEVELS = ["basic", "light", "comprehensive"]
TIME_LIMIT_SECONDS = 900
HEADLINE = re.compile(r"^safealloc: [a-z-]+: .*", re.MULTILINE)

# The verdict of each of a suite's cases, or each line of a workload's output.
Results = dict[str, str]


@dataclass
class Suite:
    name: str
    command: list[str]
    read_results: Callable[[Path], Results]


@dataclass
class Run:
    results: Results
    trouble: list[str]
    status: int


def junit_verdicts(folder: Path) -> Results:
    if not (folder / "junit.xml").exists():
        return {}
    verdicts = {}
    for case in ElementTree.parse(folder / "junit.xml").iter("testcase"):
        marks = [child.tag for child in case if child.tag in ("skipped", "failure", "error")]
        verdicts[case.attrib.get("name", "")] = marks[0] if marks else "passed"
    return verdicts


def printed_results(folder: Path) -> Results:
    lines = (folder / "output").read_text(errors="replace").splitlines()
    return {line: "passed" for line in lines if line.startswith("result ")}


def stress_verdict(folder: Path) -> Results:
    output = (folder / "output").read_text(errors="replace")
    is_clean = " successful run completed" in output and "fail:" not in output
    return {"malloc": "passed" if is_clean else "failure"}


def cpython_modules(short: bool) -> list[str]:
    lines = (HERE / "cpython_modules.txt").read_text().splitlines()
    words = [word for line in lines if not line.startswith("#") for word in line.split()]
    return [word.rstrip("*") for word in words if word.endswith("*") or not short]


def all_suites(short: bool) -> list[Suite]:
    # Those of sendfile open a socket.
    regrtest = "/usr/bin/python3 -m test --junit-xml junit.xml --ignore *Sendfile*".split()
    operations = 3000 if short else 100000
    stress = (
        f"stress-ng --malloc 2 --malloc-pthreads 3 --malloc-ops {operations} --malloc-bytes 256K "
        "--malloc-max 256 --malloc-touch --verify --timeout 60"
    )
    rounds = "2" if short else "30"
    java = ["java", "-Xmx256m", "-XX:TieredStopAtLevel=1"] if short else ["java", "-Xmx256m"]
    return [
        *(
            Suite(f"test_{module}", [*regrtest, f"test_{module}"], junit_verdicts)
            for module in cpython_modules(short)
        ),
        Suite("stress-ng", stress.split(), stress_verdict),
        Suite("node", ["node", str(HERE / "threads.js"), rounds], printed_results),
        Suite("java", [*java, str(HERE / "Threads.java"), rounds], printed_results),
    ]


def run(suite: Suite, settings: dict[str, str]) -> Run:
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        environment = {
            "PATH": "/usr/bin:/bin",
            "HOME": name,
            "TMPDIR": name,
            "LC_ALL": "C.UTF-8",
            "PYTHONMALLOC": "malloc",
            # A report counts even from a child whose failure nobody looks at.
            "SAFEALLOC_OPTIONS": f"log_file={name}/report.%p",
            **settings,
        }
        with (folder / "output").open("w") as output:
            process = subprocess.Popen(
                suite.command,
                cwd=folder,
                env=environment,
                stdin=subprocess.DEVNULL,
                stdout=output,
                stderr=output,
                start_new_session=True,
            )
            try:
                process.wait(TIME_LIMIT_SECONDS)
            except subprocess.TimeoutExpired:
                os.killpg(process.pid, signal.SIGKILL)
        status = process.wait()
        logs = [log.read_text(errors="replace") for log in folder.glob("report.*")]
        trouble = [log for log in logs if HEADLINE.search(log)]
        text = (folder / "output").read_text(errors="replace")
        trouble += re.findall(r".*cannot be preloaded.*", text)[:1]
        return Run(suite.read_results(folder), trouble, status)


def differences(on_glibc: Run, on_library: Run) -> list[str]:
    if "passed" not in on_glibc.results.values():
        return [f"nothing passes on glibc (status {on_glibc.status})"]
    found = list(on_library.trouble)
    if on_library.status not in (0, on_glibc.status):
        found.append(f"status {on_library.status}")
    for case, verdict in on_glibc.results.items():
        if verdict == "passed" and on_library.results.get(case) != "passed":
            found.append(f"{case}: {on_library.results.get(case, 'missing')}")
    return found


def compare(suite: Suite, library: Path, levels: list[str]) -> tuple[int, list[bool]]:
    """Returns the number of cases that pass on glibc, and whether each level matches that."""
    on_glibc = run(suite, {})
    passing = list(on_glibc.results.values()).count("passed")
    lines = [f"{suite.name}: {passing} of {len(on_glibc.results)} pass on glibc"]
    matches = []
    for level in levels:
        on_library = run(suite, {"LD_PRELOAD": str(library), "SAFEALLOC_LEVEL": level})
        found = differences(on_glibc, on_library)
        matches.append(not found)
        lines += [f"  {level}: {difference}" for difference in found[:10]]
    print("\n".join(lines), flush=True)
    return passing, matches


def main() -> int:
    parser = argparse.ArgumentParser(prog="scripts/conformance", description=__doc__)
    parser.add_argument("--library", type=Path, required=True)
    parser.add_argument("--level", action="append", choices=[*LEVELS, "fence"])
    parser.add_argument("--short", action="store_true")
    parser.add_argument("names", nargs="*")
    arguments = parser.parse_args()
    library = arguments.library.resolve()
    if not library.is_file():
        parser.error(f"there is no library at {library}")
    suites = all_suites(arguments.short)
    if unknown := set(arguments.names) - {suite.name for suite in suites}:
        parser.error(f"there is no suite named {', '.join(sorted(unknown))}")
    suites = [suite for suite in suites if suite.name in arguments.names or not arguments.names]

    levels = arguments.level or LEVELS
    with tempfile.TemporaryDirectory() as folder:
        # Some cases run a child as another user, who must be able to read the library.
        os.chmod(folder, 0o755)
        copy = Path(shutil.copy(library, folder))
        with ThreadPoolExecutor(len(os.sched_getaffinity(0))) as pool:
            outcomes = list(pool.map(lambda suite: compare(suite, copy, levels), suites))
    matches = [match for _, each in outcomes for match in each]
    print(f"{sum(passing for passing, _ in outcomes)} cases compared at {', '.join(levels)}")
    print(f"{matches.count(True)} passed, {matches.count(False)} failed")
    return 0 if all(matches) else 1


if __name__ == "__main__":
    sys.exit(main())
