"""Runs one workload once on one allocator, and refuses a run that cannot be trusted."""

import hashlib
import json
import os
import re
import shutil
import signal
import subprocess
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from pathlib import Path

from .allocators import GLIBC, Allocator
from .errors import BenchmarkError
from .figures import Sample
from .workloads import Workload

Process = subprocess.Popen[str]

# The caller's own allocator settings must not reach a workload.
CLEAN_ENVIRONMENT = {"PATH": "/usr/bin:/bin", "LC_ALL": "C"}
_TIMEOUT_SECONDS = 300
_MALLOC_BINDING = re.compile(
    r" to (.+) \[\d+\]: normal symbol `(?:malloc|calloc|realloc|free|malloc_usable_size)'"
)
# With these the dynamic loader resolves and prints every symbol, and does not start the program.
_TRACE_BINDINGS = {
    "LD_TRACE_LOADED_OBJECTS": "1",
    "LD_WARN": "1",
    "LD_BIND_NOW": "1",
    "LD_DEBUG": "bindings",
}


@dataclass(frozen=True)
class Output:
    stdout: str
    stderr: str


class Runner:
    def __init__(self, programs: Path, scratch: Path) -> None:
        self.scratch = scratch
        self._search_path = f"{programs}:{CLEAN_ENVIRONMENT['PATH']}"
        self._glibc_outputs: dict[tuple[str, ...], Output] = {}
        self._checked_preloads: set[tuple[str, str]] = set()

    def locate(self, program: str) -> str:
        path = shutil.which(program, path=self._search_path)
        if path is None:
            raise BenchmarkError(f"cannot find the program {program} in {self._search_path}")
        return path

    @contextmanager
    def start(self, command: Sequence[str], variables: Mapping[str, str]) -> Iterator[Process]:
        """Starts a process that, with its children, does not outlive the `with` block."""
        with subprocess.Popen(
            [self.locate(command[0]), *command[1:]],
            env={**CLEAN_ENVIRONMENT, "HOME": str(self.scratch), **variables},
            cwd=self.scratch,
            stdin=subprocess.DEVNULL,
            stdout=subprocess.PIPE,
            stderr=subprocess.PIPE,
            text=True,
            errors="backslashreplace",
            start_new_session=True,
        ) as process:
            try:
                yield process
            finally:
                if process.poll() is None:
                    os.killpg(process.pid, signal.SIGKILL)

    @staticmethod
    def finish(process: Process, name: str, timeout: float = _TIMEOUT_SECONDS) -> Output:
        """Waits for a process that must succeed."""
        try:
            output = Output(*process.communicate(timeout=timeout))
        except subprocess.TimeoutExpired:
            raise BenchmarkError(f"{name} did not end within {timeout:.0f} s") from None
        if process.returncode != 0:
            details = (output.stderr or output.stdout)[-2000:]
            raise BenchmarkError(f"{name} ended with status {process.returncode}\n{details}")
        return output

    def execute(self, command: Sequence[str], variables: Mapping[str, str]) -> Output:
        with self.start(command, variables) as process:
            return self.finish(process, command[0])

    def check_preload(self, program: str, allocator: Allocator) -> None:
        """Asks the loader whose malloc the program gets, and our library which level it is at."""
        if allocator.library is None or (program, allocator.name) in self._checked_preloads:
            return
        trace = self.execute([program], {**allocator.variables(), **_TRACE_BINDINGS})
        # A program that takes malloc's address appears as a provider of it too.
        providers = set(_MALLOC_BINDING.findall(trace.stderr)) - {self.locate(program)}
        if providers != {str(allocator.library)}:
            raise BenchmarkError(
                f"preloading {allocator.library} did not take: {program} gets malloc from "
                + (", ".join(sorted(providers)) or "no shared library")
            )
        if allocator.is_ours:
            self._check_level(allocator)
        self._checked_preloads.add((program, allocator.name))

    def _check_level(self, allocator: Allocator) -> None:
        variables = allocator.variables()
        variables["SAFEALLOC_OPTIONS"] += " verbose"
        level = variables["SAFEALLOC_LEVEL"]
        if f"level={level}" not in self.execute(["trivial"], variables).stderr:
            raise BenchmarkError(f"{allocator.library} is not libsafealloc at the level {level}")

    def measure(self, workload: Workload, allocator: Allocator, huge_pages: bool = True) -> Sample:
        self.check_preload(workload.command[0], allocator)
        expected = None if workload.is_probe else self._glibc_output(workload)
        sample, output = self.launch(workload, allocator, huge_pages)
        if expected is None:
            correct = not output.stderr
        elif allocator.tool:
            correct = expected.stdout in output.stdout
        else:
            correct = output == expected
        if not correct:
            raise BenchmarkError(
                f"{workload.name} on {allocator.name} does not print what it does on glibc:\n"
                + (output.stderr or output.stdout)[:2000]
            )
        return {**sample, **json.loads(output.stdout)} if workload.is_probe else sample

    def _glibc_output(self, workload: Workload) -> Output:
        if workload.command not in self._glibc_outputs:
            for name, generate in workload.files.items():
                (self.scratch / name).write_text(generate())
            if workload.setup:
                self.execute(["sh", "-c", workload.setup], {})
            _, self._glibc_outputs[workload.command] = self.launch(workload, GLIBC)
        return self._glibc_outputs[workload.command]

    def launch(
        self, workload: Workload, allocator: Allocator, huge_pages: bool = True
    ) -> tuple[Sample, Output]:
        """Measures a run, and checks only its exit status."""
        result = self.scratch / "launch.json"
        variables = {**workload.environment, **allocator.variables()}
        command = [
            "launch",
            str(result),
            *([] if huge_pages else ["--no-huge-pages"]),
            *(f"{name}={value}" for name, value in variables.items()),
            *allocator.tool,
            self.locate(workload.command[0]),
            *workload.command[1:],
        ]
        with self.start(command, {}) as process:
            output = self.finish(process, f"{workload.name} on {allocator.name}")
        if workload.result_file:
            output = replace(output, stdout=output.stdout + self._consume(workload.result_file))
        return json.loads(result.read_text()), output

    def _consume(self, name: str) -> str:
        """Returns a file's digest and removes it, so the next run cannot pass with this one's."""
        path = self.scratch / name
        with path.open("rb") as file:
            digest = hashlib.file_digest(file, "sha256").hexdigest()
        path.unlink()
        return f"{name} has the digest {digest}\n"
