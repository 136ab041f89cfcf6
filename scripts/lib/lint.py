"""Runs each language's formatter and linters. The last line counts the checks, one a tool."""

import argparse
import os
import subprocess
import sys
from collections.abc import Callable
from pathlib import Path

import clang_tidy
import structure
from compile_flags import with_includes

ROOT = Path(__file__).resolve().parents[2]
CACHE = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache") / "safealloc" / "lint"
LINE_LENGTH = "100"
LANGUAGES = {".c": "c", ".cc": "c", ".h": "c", ".js": "javascript", ".py": "python", ".sh": "shell"}

Check = Callable[[list[Path]], bool]


def run(command: list[str]) -> bool:
    """Runs a tool, and shows its output if it objects."""
    result = subprocess.run(command, capture_output=True, text=True, errors="replace", check=False)
    if result.returncode != 0:
        print(result.stdout + result.stderr, end="", flush=True)
    return result.returncode == 0


def tool(*command: str) -> Check:
    return lambda files: run([*command, *map(str, files)])


def repository_files() -> list[Path]:
    command = ["git", "ls-files", "-z", "--cached", "--others", "--exclude-standard"]
    names = subprocess.check_output(command, text=True).split("\0")
    return sorted({Path(name) for name in names if Path(name).is_file()})


def language(file: Path) -> str:
    if file.suffix:
        return LANGUAGES.get(file.suffix, "")
    with file.open("rb") as content:
        first_line = content.readline()
    if not first_line.startswith(b"#!"):
        return ""
    return "python" if b"python" in first_line else "shell"


def translation_units(files: list[Path]) -> set[Path]:
    """The sources among `files`, and for each header a source that includes it."""
    sources = [file for file in repository_files() if file.suffix in (".c", ".cc")]
    units = {file for file in files if file.suffix != ".h"}
    for header in (file for file in files if file.suffix == ".h"):
        candidates = [*units, *sorted(sources, key=lambda source: source.stem != header.stem)]
        units.update([unit for unit in candidates if header in with_includes(unit)][:1])
    return units


def mypy(files: list[Path]) -> bool:
    """Checks each folder alone: scripts in different folders may share a name."""
    check = tool("mypy", "--strict", "--scripts-are-modules", f"--cache-dir={CACHE / 'mypy'}")
    folders = sorted({file.parent for file in files})
    return all([check([file for file in files if file.parent == folder]) for folder in folders])


def tsc(files: list[Path]) -> bool:
    """Checks the JSDoc types of each file alone: each is a whole script for a browser."""
    options = "--allowJs --checkJs --noEmit --strict --skipLibCheck --target es2020"
    return all([tool("tsc", *options.split())([file]) for file in files])


FORMATTERS: dict[str, Check] = {
    "c": tool("clang-format", "-i"),
    "python": tool("black", "--line-length", LINE_LENGTH),
}

CHECKS: list[tuple[str, str, Check]] = [
    ("clang-format", "c", tool("clang-format", "--dry-run", "--Werror")),
    ("structure", "source", lambda files: structure.check(files, repository_files())),
    ("shellcheck", "shell", tool("shellcheck", "--external-sources", "--source-path=SCRIPTDIR")),
    ("black", "python", tool("black", "--check", "--diff", "--line-length", LINE_LENGTH)),
    # Black puts blanks around a slice's colon and breaks lines before operators.
    ("flake8", "python", tool("flake8", "--max-line-length", LINE_LENGTH, "--ignore=E203,W503")),
    ("mypy", "python", mypy),
    ("eslint", "javascript", tool("eslint", "--format=unix", "--max-warnings=0")),
    ("tsc", "javascript", tsc),
    ("clang-tidy", "c", lambda files: clang_tidy.check(translation_units(files), CACHE)),
]


def files_under(paths: list[Path]) -> list[Path]:
    files = repository_files()
    chosen: set[Path] = set()
    for path in paths:
        matches = [file for file in files if (ROOT / file).is_relative_to(path)]
        if not matches:
            raise SystemExit(f"lint: the repository has no file at {path}")
        chosen.update(matches)
    return sorted(chosen)


def main() -> int:
    parser = argparse.ArgumentParser(prog="scripts/lint")
    parser.add_argument("--fix", action="store_true")
    parser.add_argument("paths", nargs="*", type=Path, default=[ROOT])
    arguments = parser.parse_args()
    paths = [path.resolve() for path in arguments.paths]
    os.chdir(ROOT)
    # Debian's tools, whatever else is installed.
    os.environ["PATH"] = "/usr/bin:" + os.environ["PATH"]
    os.environ["NODE_PATH"] = "/usr/share/nodejs"

    by_language: dict[str, list[Path]] = {}
    for file in files_under(paths):
        by_language.setdefault(language(file), []).append(file)
    by_language["source"] = [file for name in by_language if name for file in by_language[name]]
    if arguments.fix:
        for name in FORMATTERS.keys() & by_language.keys():
            FORMATTERS[name](by_language[name])

    results = []
    for name, kind, check in CHECKS:
        if files := by_language.get(kind):
            results.append(check(files))
            print(f"{name}: {len(files)} files, {'ok' if results[-1] else 'FAILED'}", flush=True)
    print(f"{results.count(True)} passed, {results.count(False)} failed")
    return 0 if all(results) else 1


if __name__ == "__main__":
    sys.exit(main())
