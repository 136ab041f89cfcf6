"""Describes the machine that the figures come from."""

import os
import platform
import re
from pathlib import Path


def _find(pattern: str, path: str, default: str) -> str:
    try:
        match = re.search(pattern, Path(path).read_text())
    except OSError:
        return default
    return match[1] if match else default


def describe() -> str:
    processor = _find(r"model name\s*: (.+)", "/proc/cpuinfo", platform.machine())
    huge_pages = _find(r"\[(\w+)\]", "/sys/kernel/mm/transparent_hugepage/enabled", "unknown")
    kernel = platform.release().partition("-")[0]
    cores = len(os.sched_getaffinity(0))
    return f"{cores} cores of {processor}, Linux {kernel}, transparent huge pages `{huge_pages}`"
