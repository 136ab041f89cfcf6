"""Runs the project's Catch2 tests on a library that was built for another platform.

A test program only starts other programs and judges what they print, so it stays a native one. Its
data is laid out again, with that library, and with its scenario programs compiled for the platform.
platform_cases.toml says which cases each platform runs.
"""

import argparse
import hashlib
import json
import os
import re
import shlex
import shutil
import subprocess
import tomllib
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from pathlib import Path
from xml.etree import ElementTree

ROOT = Path(__file__).resolve().parents[2]
BUILT = ROOT / "bazel-bin"


@dataclass
class Program:
    path: Path
    sources: list[Path]
    lists: dict[str, list[str]]
    is_library: bool


def path_of(label: str) -> Path:
    return Path(label.removeprefix("//").replace(":", "/").lstrip("/"))


def bazel(*arguments: str) -> str:
    result = subprocess.run(
        ["bazel", *arguments], cwd=ROOT, capture_output=True, text=True, check=False
    )
    if result.returncode != 0:
        raise SystemExit(result.stderr)
    return result.stdout


def scenario_programs(tests: list[str]) -> list[Program]:
    query = f"kind(cc_binary, deps(set({' '.join(tests)}))) intersect //tests/..."
    programs = []
    for result in json.loads(bazel("cquery", "--output=jsonproto", query)).get("results", []):
        rule = result["target"]["rule"]
        attributes = {each["name"]: each for each in rule["attribute"]}
        lists = {name: each.get("stringListValue", []) for name, each in attributes.items()}
        sources = [path_of(label) for label in lists["srcs"] if label.endswith((".c", ".cc"))]
        is_library = attributes["linkshared"].get("booleanValue", False)
        programs.append(Program(path_of(rule["name"]), sources, lists, is_library))
    return programs


class Platform:
    def __init__(self, arguments: argparse.Namespace) -> None:
        self.arguments = arguments
        self.lib = arguments.prefix.resolve() / "lib"
        self.programs = Path("programs").resolve()
        self.unbuilt: dict[Path, str] = {}

    def command(self, program: Program) -> list[str] | None:
        is_cxx = any(source.suffix == ".cc" for source in program.sources)
        compiler = self.arguments.cxx if is_cxx else self.arguments.cc
        if compiler is None:
            return None
        deps, link = program.lists["deps"], program.lists["linkopts"]
        libraries = []
        if "//:shared" in deps:
            libraries = [f"-L{self.lib}", "-Wl,--no-as-needed", "-lsafealloc"]
        elif "//:malloc" in deps:
            libraries = ["-Wl,--undefined=malloc,--eh-frame-hdr", str(self.lib / "libsafealloc.a")]
        flags = [*program.lists["copts"], "-w", "-I.", "-Iapi/include", "-fPIC"]
        flags += [f"-fdebug-prefix-map={ROOT}=/proc/self/cwd"]  # As Bazel names the sources.
        flags += ["-shared"] if program.is_library else []
        own_link = [] if "-static" in link else shlex.split(self.arguments.link)
        sources = map(str, program.sources)
        output = ["-o", str(self.programs / program.path)]
        return [*shlex.split(compiler), *flags, *sources, *output, *libraries, *link, *own_link]

    def build(self, program: Program) -> None:
        """Compiles it, unless nothing that Bazel's own copy was built from has changed."""
        command = self.command(program)
        if command is None:
            self.unbuilt[program.path] = "there is no C++ compiler for this platform"
            return
        output = self.programs / program.path
        inputs = (BUILT / program.path).read_bytes() + repr(command).encode()
        if "//:malloc" in program.lists["deps"]:
            inputs += (self.lib / "libsafealloc.a").read_bytes()
        stamp = output.with_name(f"{output.name}.{hashlib.sha256(inputs).hexdigest()}")
        if stamp.exists():
            return
        output.parent.mkdir(parents=True, exist_ok=True)
        for old in output.parent.glob(f"{output.name}.{'[0-9a-f]' * 64}"):
            old.unlink()
        result = subprocess.run(command, cwd=ROOT, capture_output=True, text=True, check=False)
        if result.returncode == 0:
            stamp.touch()
        else:
            self.unbuilt[program.path] = result.stderr

    def lay_out(self, test: Path, programs: list[Program]) -> Path:
        """A program that was not built is left out, so that a case which needs it fails."""
        data = Path("data").resolve()
        shutil.rmtree(data, ignore_errors=True)
        shutil.copytree(BUILT / f"{test}.runfiles/safealloc", data, symlinks=True)
        replacements = {program.path: self.programs / program.path for program in programs}
        replacements[Path("lib/libsafealloc.so.1")] = self.lib / "libsafealloc.so.1"
        for path, replacement in replacements.items():
            if (data / path).is_symlink():
                (data / path).unlink()
                if path not in self.unbuilt:
                    (data / path).symlink_to(replacement)
        # The library and the command find each other by their real paths. musl would load a copy
        # beside the library that a program is linked to.
        if (data / "prefix").exists():
            shutil.rmtree(data / "prefix")
            shutil.copytree(BUILT / "prefix", data / "prefix")
            for library in (data / "prefix/lib").iterdir():
                library.unlink()
                library.hardlink_to(self.lib / "libsafealloc.so.1")
        return data

    def run(self, test: Path, data: Path, skipped: list[str]) -> None:
        def escaped(name: str) -> str:
            return re.sub(r"([,\[\]\\])", r"\\\1", name)

        selection = "~[.]" + "".join(f'~"{escaped(name)}"' for name in skipped)
        report = Path(f"{self.arguments.platform}.{test.name}.xml").resolve()
        report.unlink(missing_ok=True)
        emulator = self.arguments.emulator
        subprocess.run(
            [BUILT / test, "--reporter=xml", "--durations=yes", f"--out={report}", selection],
            cwd=data,
            env={**os.environ, **({"SAFEALLOC_TEST_EMULATOR": emulator} if emulator else {})},
            check=False,
        )
        cases = ElementTree.parse(report).findall(".//TestCase")
        if not cases:
            print(f"FAILED: no case of {test} was selected", flush=True)
        for case in cases:
            title = f"{self.arguments.platform}: {test.name}: {case.get('name')}"
            passed = case.find("OverallResult[@success='true']") is not None
            print(f"ok: {title}" if passed else f"FAILED: {title} (see {report})", flush=True)


def parse_arguments() -> argparse.Namespace:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("platform", help="a table of platform_cases.toml")
    parser.add_argument("--prefix", type=Path, required=True, help="where its library is installed")
    parser.add_argument("--cc", required=True, help="its C compiler, with flags")
    parser.add_argument("--cxx", help="its C++ compiler, with flags")
    parser.add_argument("--link", default="", help="more flags for a dynamic link")
    parser.add_argument("--emulator", default="", help="the command that runs its programs")
    return parser.parse_args()


def main() -> None:
    arguments = parse_arguments()
    platform = Platform(arguments)
    table = tomllib.loads(Path(__file__).with_name("platform_cases.toml").read_text())
    cases = table[arguments.platform]
    inherited = table[cases["like"]]["skip"] if "like" in cases else []
    only = os.environ.get("SAFEALLOC_TESTS", "")
    tests = [label for label in cases["run"] if re.search(only, label)]
    if not tests:
        return

    bazel("build", *tests)
    programs = scenario_programs(tests)
    with ThreadPoolExecutor(int(os.environ["SAFEALLOC_JOBS"])) as pool:
        list(pool.map(platform.build, programs))
    Path("unbuilt.txt").write_text("".join(f"{k}: {v}\n" for k, v in platform.unbuilt.items()))
    for test in map(path_of, tests):
        data = platform.lay_out(test, programs)
        platform.run(test, data, cases.get("skip", []) + inherited)


if __name__ == "__main__":
    main()
