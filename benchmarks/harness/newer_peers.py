"""Installs the peers that are newer than Debian's from conda-forge, into the user's cache."""

import os
import shutil
import subprocess
from pathlib import Path

from .checkout import ROOT
from .errors import BenchmarkError

_PACKAGES = ("gperftools=2.18.1", "mimalloc=3.4.1")
_CACHE = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache") / "safealloc"
_PREFIX = _CACHE / "-".join(_PACKAGES).replace("=", "-")
_FORWARDER_SOURCE = ROOT / "benchmarks/peers/mimalloc_forwarder.cc"
_TIMEOUT_SECONDS = 300

TCMALLOC = _PREFIX / "lib/libtcmalloc_minimal.so.4"
MIMALLOC = _PREFIX / "lib/libmimalloc.so.3"
MIMALLOC_FORWARDER = _PREFIX / "lib/libmimalloc_forwarder.so"


def _run(*command: object) -> None:
    words = list(map(str, command))
    try:
        done = subprocess.run(
            words, capture_output=True, text=True, check=False, timeout=_TIMEOUT_SECONDS
        )
    except (OSError, subprocess.TimeoutExpired) as error:
        raise BenchmarkError(str(error)) from None
    if done.returncode != 0:
        raise BenchmarkError(f"{words[0]} failed:\n{(done.stderr or done.stdout)[-2000:]}")


def _download() -> None:
    if shutil.which("micromamba") is None:
        raise BenchmarkError("it comes from conda-forge, and micromamba is not on the PATH")
    # Their dependencies would replace the system's libstdc++ in every workload.
    options = "--yes --quiet --no-deps --override-channels --channel conda-forge".split()
    _run("micromamba", "create", *options, "--prefix", _PREFIX, *_PACKAGES)


def _build_forwarder() -> None:
    unfinished = MIMALLOC_FORWARDER.with_suffix(f".{os.getpid()}")
    options = "-std=c++20 -O2 -shared -fPIC -fno-builtin -fno-plt -fno-exceptions".split()
    linking = ("-Wl,--as-needed", "-Wl,-rpath,$ORIGIN", MIMALLOC)
    _run("g++", *options, _FORWARDER_SOURCE, *linking, "-o", unfinished)
    unfinished.replace(MIMALLOC_FORWARDER)


def install() -> None:
    """Does nothing if they are there already."""
    if not (TCMALLOC.exists() and MIMALLOC.exists()):
        _download()
    built = MIMALLOC_FORWARDER.stat().st_mtime if MIMALLOC_FORWARDER.exists() else 0
    if built < _FORWARDER_SOURCE.stat().st_mtime:
        _build_forwarder()
