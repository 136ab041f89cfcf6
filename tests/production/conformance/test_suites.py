"""Other people's tests, and two threaded workloads. What passes on glibc must pass here too."""

from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path
from xml.etree import ElementTree

from runner import GLIBC, HERE, Run, Runner
from suite import Comparison, Suite, missing_library

TIME_LIMIT_SECONDS = 900

# The verdict of each of a suite's cases, or each line of a workload's output.
Results = dict[str, str]


@dataclass
class TestSuite:
    name: str
    command: list[str]
    read_results: Callable[[Run], Results]
    groups: list[str] = field(default_factory=lambda: ["test-suites"])

    def differences(self, on_glibc: Run, passing: list[str], run: Run) -> list[str]:
        if not passing:
            return [f"nothing passes on glibc ({on_glibc.ending()})"]
        found = run.reports + missing_library(run, [Path(self.command[0]).name])
        if run.status not in (0, on_glibc.status):
            found.append(run.ending())
        results = self.read_results(run)
        failing = [case for case in passing if results.get(case) != "passed"]
        return found + [f"{case}: {results.get(case, 'missing')}" for case in failing]

    def compare(self, runner: Runner, levels: list[str]) -> Comparison:
        with runner.run(self.name, self.command, GLIBC, TIME_LIMIT_SECONDS) as on_glibc:
            results = self.read_results(on_glibc)
        passing = [case for case, verdict in results.items() if verdict == "passed"]
        found = {}
        for level in levels:
            with runner.run(self.name, self.command, level, TIME_LIMIT_SECONDS) as run:
                found[level] = self.differences(on_glibc, passing, run)
        return Comparison(f"{len(passing)} of {len(results)} pass on glibc", len(passing), found)


def junit_verdicts(run: Run) -> Results:
    if not (run.folder / "junit.xml").exists():
        return {}
    verdicts = {}
    for case in ElementTree.parse(run.folder / "junit.xml").iter("testcase"):
        marks = [child.tag for child in case if child.tag in ("skipped", "failure", "error")]
        verdicts[case.attrib.get("name", "")] = marks[0] if marks else "passed"
    return verdicts


def printed_results(run: Run) -> Results:
    lines = run.output.splitlines()
    return {line: "passed" for line in lines if line.startswith("result ")}


def stress_verdict(run: Run) -> Results:
    is_clean = " successful run completed" in run.output and "fail:" not in run.output
    return {"malloc": "passed" if is_clean else "failure"}


def cpython_modules(short: bool) -> list[str]:
    lines = (HERE / "cpython_modules.txt").read_text().splitlines()
    words = [word for line in lines if not line.startswith("#") for word in line.split()]
    return [word.rstrip("*") for word in words if word.endswith("*") or not short]


def test_suites(short: bool) -> list[Suite]:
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
            TestSuite(f"test_{module}", [*regrtest, f"test_{module}"], junit_verdicts)
            for module in cpython_modules(short)
        ),
        TestSuite("stress-ng", stress.split(), stress_verdict),
        TestSuite("node", ["node", str(HERE / "threads.js"), rounds], printed_results),
        TestSuite("java", [*java, str(HERE / "Threads.java"), rounds], printed_results),
    ]
