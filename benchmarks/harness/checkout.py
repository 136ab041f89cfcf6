"""The checkout's folders, and what Bazel builds in it for the benchmark."""

import subprocess
from dataclasses import dataclass
from pathlib import Path

from .errors import BenchmarkError

ROOT = Path(__file__).resolve().parents[2]
RESULTS = ROOT / "benchmark-results"


@dataclass(frozen=True)
class Built:
    programs: Path
    library: Path
    command: Path


def build(*, programs: bool, library: bool, command: bool) -> Built:
    """Builds the parts that are asked for, and says where each part lies once it is built."""
    wanted = {"//benchmarks:all": programs, "//:libsafealloc": library, "//cli:safealloc": command}
    if targets := [target for target, is_wanted in wanted.items() if is_wanted]:
        bazel = subprocess.run(
            ["bazel", "build", *targets], cwd=ROOT, capture_output=True, text=True, check=False
        )
        if bazel.returncode != 0:
            raise BenchmarkError(f"the build failed:\n{bazel.stderr}")
    outputs = (ROOT / "bazel-bin").resolve()
    return Built(
        outputs / "benchmarks", outputs / "lib/libsafealloc.so.1", outputs / "cli/safealloc"
    )
