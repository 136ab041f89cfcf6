"""Runs clang-tidy, which also gives clang's own warnings.

Nearly all of its time goes on system headers, so sources are checked in batches that share one
parse of them. A batch that fails is checked again source by source, and only that verdict counts.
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


def passing_sources(batch: Batch) -> list[Path]:
    if len(batch.sources) > 1:
        with tempfile.NamedTemporaryFile("w", suffix=".cc") as together:
            together.writelines(f'#include "{source}"\n' for source in batch.sources)
            together.flush()
            if tidy(Path(together.name), batch.flags).returncode == 0:
                return batch.sources
    results = {source: tidy(source, batch.flags) for source in batch.sources}
    for result in results.values():
        if result.returncode != 0:
            print(result.stdout + result.stderr, end="", flush=True)
    return [source for source, result in results.items() if result.returncode == 0]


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
