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


def _bazel(*arguments: str) -> str:
    bazel = subprocess.run(
        ["bazel", *arguments], cwd=ROOT, capture_output=True, text=True, check=False
    )
    if bazel.returncode != 0:
        raise BenchmarkError(f"the build failed:\n{bazel.stderr}")
    return bazel.stdout


def build(*, programs: bool, library: bool, command: bool) -> Built:
    """Builds the parts that are asked for, and says where each part lies once it is built."""
    wanted = {"//benchmarks:all": programs, "//:libsafealloc": library, "//cli:safealloc": command}
    if targets := [target for target, is_wanted in wanted.items() if is_wanted]:
        _bazel("build", *targets)
    outputs = (ROOT / "bazel-bin").resolve()
    return Built(
        outputs / "benchmarks", outputs / "lib/libsafealloc.so.1", outputs / "cli/safealloc"
    )


def build_counting_library() -> Path:
    """The build that counts locks has its own output folder, and leaves bazel-bin as it is."""
    flags = ("--define=lock_profile=1", "--platform_suffix=locks")
    _bazel("build", *flags, "--experimental_convenience_symlinks=ignore", "//:libsafealloc")
    return Path(_bazel("info", *flags, "bazel-bin").strip()) / "lib/libsafealloc.so.1"
