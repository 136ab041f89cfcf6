"""The rules of the source tree that Bazel does not enforce."""

from pathlib import Path

from compile_flags import INCLUDE

MAX_UNITS = 20


def crowded_folders(files: list[Path], repository: list[Path]) -> list[str]:
    """Among the folders of `files`. A header and its source count as one unit."""
    problems = []
    for folder in sorted({file.parent for file in files}):
        units = {file.stem for file in repository if file.parent == folder} - {"BUILD"}
        if len(units) > MAX_UNITS:
            problems.append(f"{folder}: {len(units)} units, over {MAX_UNITS}: split the folder")
    return problems


def included_sources(files: list[Path]) -> list[str]:
    return [
        f"{file}: includes the source file {name}: link it instead"
        for file in files
        for name in INCLUDE.findall(file.read_text())
        if name.endswith((".c", ".cc"))
    ]


def check(files: list[Path], repository: list[Path]) -> bool:
    problems = crowded_folders(files, repository) + included_sources(files)
    for problem in problems:
        print(problem, flush=True)
    return not problems
