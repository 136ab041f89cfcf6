"""Runs clang-tidy, which also gives clang's own warnings.

Nearly all of its time goes on system headers, so sources are checked in batches that share one
parse of them. The sources that a batch fails on are checked alone, and only that verdict counts.
"""

import hashlib
import os
import re
import subprocess
import tempfile
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, field
from pathlib import Path

from compile_flags import CompileFlags, with_includes

BATCH_SIZE = 16
# The name that an unindented line defines.
DEFINITION = re.compile(
    r"^(?=[\w\[])(?:[^\n(={]*?[\s*&])?([\w:]+)(?:\(| =| ?\{|;| :)", re.MULTILINE
)
COMPLAINT = re.compile(r"^(\S+):\d+:\d+: error:", re.MULTILINE)
NAMESPACE_OR_MACRO = re.compile(r"^(namespace|[A-Z_]+\().*", re.MULTILINE)


@dataclass
class Batch:
    flags: list[str]
    sources: list[Path] = field(default_factory=list)
    names: set[str] = field(default_factory=set)


def batches(flags: dict[Path, list[str]]) -> list[Batch]:
    """Groups C++ sources that have the same flags and define no name twice."""
    result: list[Batch] = []
    for source, own_flags in flags.items():
        names = set(DEFINITION.findall(NAMESPACE_OR_MACRO.sub("", source.read_text())))
        fitting = (
            batch
            for batch in result
            if source.suffix == ".cc"
            and batch.flags == own_flags
            and len(batch.sources) < BATCH_SIZE
            and batch.names.isdisjoint(names)
        )
        batch = next(fitting, None)
        if batch is None:
            result.append(batch := Batch(own_flags))
        batch.sources.append(source)
        batch.names |= names
    return result


def tidy(source: Path, flags: list[str]) -> subprocess.CompletedProcess[str]:
    command = ["clang-tidy", "--quiet", "--config-file=.clang-tidy", str(source), "--", *flags]
    return subprocess.run(command, capture_output=True, text=True, errors="replace", check=False)


def suspects_among(sources: list[Path], flags: list[str]) -> list[Path]:
    """Checks the sources together. Returns those that a complaint names, or else all."""
    with tempfile.NamedTemporaryFile("w", suffix=".cc") as together:
        together.writelines(f'#include "{source}"\n' for source in sources)
        together.flush()
        result = tidy(Path(together.name), [*flags, "-ferror-limit=0"])
    if result.returncode == 0:
        return []
    named = {Path(name).resolve() for name in COMPLAINT.findall(result.stdout)}
    return [source for source in sources if source.resolve() in named] or sources


def passing_sources(batch: Batch) -> list[Path]:
    together = batch.sources
    while len(together) > 1 and (suspects := suspects_among(together, batch.flags)):
        together = [source for source in together if source not in suspects]
    passed = together if len(together) > 1 else []
    results = {
        source: tidy(source, batch.flags) for source in batch.sources if source not in passed
    }
    for result in results.values():
        if result.returncode != 0:
            print(result.stdout + result.stderr, end="", flush=True)
    return passed + [source for source, result in results.items() if result.returncode == 0]


def check(sources: set[Path], cache: Path) -> bool:
    """A source that passed before, unchanged, is skipped."""
    flags = CompileFlags()
    version = subprocess.check_output(["clang-tidy", "--version"])

    def stamp(source: Path) -> Path:
        digest = hashlib.sha256(version + repr(flags.of(source)).encode())
        for file in [*sorted(with_includes(source)), Path(".clang-tidy")]:
            digest.update(file.read_bytes())
        return cache / digest.hexdigest()

    cache.mkdir(parents=True, exist_ok=True)
    stamps = {source: stamp(source) for source in sorted(sources)}
    due = {source: flags.of(source) for source in stamps if not stamps[source].exists()}
    with ThreadPoolExecutor(len(os.sched_getaffinity(0))) as pool:
        for passed in pool.map(passing_sources, batches(due)):
            for source in passed:
                stamps[source].touch()
    return all(each.exists() for each in stamps.values())
