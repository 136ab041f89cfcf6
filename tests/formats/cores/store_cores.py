"""Stores cores of busy_heap.c here, each with what its own release's command says of it.

Usage: store_cores.py PREFIX NAME LEVEL...

PREFIX is an installed release. The kernel must write cores into the working directory.
"""

import lzma
import re
import resource
import shutil
import struct
import subprocess
import sys
import tempfile
from pathlib import Path

HERE = Path(__file__).resolve().parent
LIBRARY = "libsafealloc.so.1"


def set_limits() -> None:
    resource.setrlimit(resource.RLIMIT_CORE, (resource.RLIM_INFINITY,) * 2)
    resource.setrlimit(resource.RLIMIT_STACK, (256 << 10,) * 2)


def blank_kernel_paths(core: bytearray) -> None:
    """The vDSO may say where its kernel was built. Nothing else in the core is changed."""
    (table,) = struct.unpack_from("<Q", core, 32)
    entry_size, count = struct.unpack_from("<HH", core, 54)
    for entry in range(table, table + entry_size * count, entry_size):
        _, flags, start, _, _, size = struct.unpack_from("<IIQQQQ", core, entry)
        segment = slice(start, start + size)
        if flags & 1 and b"linux-vdso" in core[segment]:
            core[segment] = re.sub(
                rb"(/[\w.+-]+){3,}", lambda path: bytes(len(path[0])), core[segment]
            )


def store(prefix: Path, name: str, level: str) -> None:
    with tempfile.TemporaryDirectory(dir="/tmp") as folder:
        shutil.copy(HERE / "busy_heap.c", folder)
        shutil.copy(prefix / "lib" / LIBRARY, folder)
        build = "cc -O1 -fno-builtin -w -pthread busy_heap.c -o busy_heap"
        subprocess.run(build.split(), cwd=folder, check=True)
        variables = {"LD_PRELOAD": f"./{LIBRARY}", "SAFEALLOC_LEVEL": level}
        if level == "comprehensive":
            variables["SAFEALLOC_OPTIONS"] = "quarantine=256K"
        subprocess.run(["./busy_heap"], cwd=folder, env=variables, preexec_fn=set_limits)
        (path,) = Path(folder).glob("core*")
        core = bytearray(path.read_bytes())
        blank_kernel_paths(core)
        path.write_bytes(core)
        command = [str(prefix / "bin/safealloc"), "inspect", str(path)]
        command += ["--json", "--blocks", "--leaks"]
        answer = subprocess.run(command, stdout=subprocess.PIPE).stdout
    (HERE / f"{name}_{level}.core.xz").write_bytes(lzma.compress(core, preset=2))
    (HERE / f"{name}_{level}.json.xz").write_bytes(lzma.compress(answer, preset=2))


if __name__ == "__main__":
    for each in sys.argv[3:]:
        store(Path(sys.argv[1]), sys.argv[2], each)
