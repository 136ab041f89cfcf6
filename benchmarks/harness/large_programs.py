"""Real programs that run for seconds, use threads or hold hundreds of MiB."""

from dataclasses import replace
from pathlib import Path

from . import inputs
from .workloads import Workload, python

_TEMPLATES = {"templates.cc": lambda: inputs.cpp_templates(2)}
# LLVM's static libraries stand in for the objects of a large program.
_LLVM_ARCHIVES = sorted(map(str, Path("/usr/lib/llvm-14/lib").glob("libLLVM*.a")))

LARGE_PROGRAMS = (
    Workload("g++", ("g++", "-O1", "-S", "-o", "-", "templates.cc"), files=_TEMPLATES),
    Workload(
        "lld",
        (
            *"ld.lld --threads=4 -shared --icf=all --gc-sections -O2 -o linked.so".split(),
            *("--allow-multiple-definition", "--whole-archive", *_LLVM_ARCHIVES),
        ),
        result_file="linked.so",
    ),
    Workload(
        "sort",
        tuple(
            "sort --parallel=4 --buffer-size=256M -T . -k2,2n -o sorted.log requests.log".split()
        ),
        files={"requests.log": lambda: inputs.log_lines(2_000_000)},
        result_file="sorted.log",
    ),
    replace(python(records=100_000), name="python3-large"),
)

# Nobody tunes on these, so they show whether the tuning carries over.
HELD_OUT_LARGE_PROGRAMS = (
    Workload("clang++", ("clang++", "-O2", "-S", "-o", "-", "templates.cc"), files=_TEMPLATES),
    # Its threads choose other deltas in each run, so only its exit status is checked.
    Workload(
        "git",
        tuple("git -C history repack -a -d -f -q --threads=4 --window=30".split()),
        files={"history.txt": lambda: inputs.git_history(2000)},
        setup="git init -q --bare -b main history"
        " && git -C history fast-import --quiet <history.txt",
    ),
)
