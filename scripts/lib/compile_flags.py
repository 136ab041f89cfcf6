"""What the compiler sees for each source file: its flags, from Bazel, and its own headers."""

import functools
import json
import re
import subprocess
from pathlib import Path

# For programs that a test or a script compiles, outside Bazel.
DEFAULT_FLAGS = ["-Wall", "-Wextra", "-I.", "-isystem", "api/include"]
DEFAULT_STANDARD = {".c": ["-std=gnu17", "-D_GNU_SOURCE"], ".cc": ["-std=c++20"]}

GCC_ONLY_FLAGS = ("-fno-canonical-system-headers", "-fno-gnu-unique", "-frandom-seed=", "-D__")
INCLUDE = re.compile(r'^\s*#\s*include\s*["<]([^">]+)[">]', re.MULTILINE)
INCLUDE_ROOTS = (".", "api/include", "api/include/safealloc/compat", "bazel-bin")


def bazel(*arguments: str) -> str:
    result = subprocess.run(["bazel", *arguments], capture_output=True, text=True, check=False)
    if result.returncode != 0:
        raise SystemExit(result.stderr)
    return result.stdout


def without_outputs(arguments: list[str]) -> list[str]:
    """A g++ command's flags as clang takes them, without its input and output files."""
    flags = []
    words = iter(arguments[1:])
    for word in words:
        if word in ("-c", "-o", "-MF"):
            next(words)
        elif word != "-MD" and not word.startswith(GCC_ONLY_FLAGS):
            flags.append(word)
    return flags


class CompileFlags:
    """Asks Bazel once, building nothing but generated headers."""

    def __init__(self) -> None:
        generated = bazel("query", r'filter("\.(h|inc)$", kind("generated file", //...))').split()
        if generated:
            bazel("build", *generated)
        graph = json.loads(bazel("aquery", "--output=jsonproto", "mnemonic(CppCompile, //...)"))
        commands = [action["arguments"] for action in graph["actions"]]
        self._flags = {
            Path(command[command.index("-c") + 1]): without_outputs(command) for command in commands
        }

    def of(self, source: Path) -> list[str]:
        flags = self._flags.get(source, DEFAULT_STANDARD[source.suffix] + DEFAULT_FLAGS)
        return flags + ["-Wthread-safety", "-Wno-unknown-warning-option", "-Wno-error"]


@functools.cache
def direct_includes(file: Path) -> list[Path]:
    names = INCLUDE.findall(file.read_text())
    roots = [file.parent, *map(Path, INCLUDE_ROOTS)]
    return [root / name for name in names for root in roots if (root / name).is_file()]


def with_includes(source: Path) -> set[Path]:
    """The file, and every file of the project that it may include."""
    found = {source}
    pending = [source]
    while pending:
        new = set(direct_includes(pending.pop())) - found
        found |= new
        pending += new
    return found
