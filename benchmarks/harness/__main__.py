"""Runs the chosen sections, and saves and prints each one's result as it ends."""

import signal
import sys
import tempfile
import time
import traceback
from argparse import Namespace
from collections.abc import Iterator
from pathlib import Path

from . import arguments, machine
from .bench import Bench
from .checkout import RESULTS, ROOT, build, build_counting_library
from .errors import BenchmarkError
from .messages import say
from .output import chart, markdown, pages
from .results import Result
from .runner import Runner
from .sections import SECTIONS


def _run_section(name: str, bench: Bench) -> Result | None:
    """Returns None for a failure, which must not cost the sections that follow."""
    result = Result(name, machine.describe())
    start = time.monotonic()
    try:
        SECTIONS[name](bench, result)
    except Exception as error:
        cause = error if isinstance(error, (BenchmarkError, OSError)) else traceback.format_exc()
        say(f"{name} failed: {cause}")
        return None
    result.notes += sorted(bench.notes)
    say(f"{name} took {time.monotonic() - start:.0f} s")
    return result


def _save(result: Result, folder: Path) -> None:
    result.save(folder / f"{result.section}.json")
    (folder / f"{result.section}.md").write_text(markdown.render_in_full(result))
    if result.section == "main":
        (folder / "main.svg").write_text(chart.draw(result))


def _measure(options: Namespace) -> Iterator[Result | None]:
    built = build(
        programs=options.programs is None,
        library=not options.library,
        command=options.command is None and "inspect" in options.sections,
    )
    folder = options.output or RESULTS / time.strftime("%Y-%m-%d-%H%M%S")
    folder.mkdir(parents=True, exist_ok=True)
    say(f"results go to {folder}")
    offered: set[str] = set()
    missing: set[str] = set()
    for name in options.sections:
        with tempfile.TemporaryDirectory(prefix="safealloc-benchmark-") as scratch:
            result = _run_section(
                name,
                Bench(
                    runner=Runner(options.programs or built.programs, Path(scratch)),
                    libraries=[*(options.library or [built.library]), *options.beside],
                    command=options.command or built.command,
                    runs=options.runs or arguments.DEFAULT_RUNS,
                    slow_runs=options.runs or arguments.DEFAULT_SLOW_RUNS,
                    load_seconds=options.seconds,
                    size_percent=options.size,
                    thread_counts=options.threads,
                    counting_library=lambda: options.counting_library or build_counting_library(),
                    soak_minutes=options.minutes,
                    only_workloads=options.workloads,
                    only_allocators=options.allocators,
                    offered_names=offered,
                    missing=missing,
                ),
            )
        if result:
            result.options = arguments.that_change_figures(options)
            _save(result, folder)
        yield result
    if unknown := {*options.workloads, *options.allocators} - offered:
        names = ", ".join(sorted(offered))
        raise BenchmarkError(f"nothing is called {', '.join(sorted(unknown))}; choose from {names}")


def _load(options: Namespace) -> Iterator[Result | None]:
    paths = [options.load / f"{name}.json" for name in options.sections]
    if not any(path.exists() for path in paths):
        raise BenchmarkError(f"{options.load} holds no results of these sections")
    return (Result.load(path) for path in paths if path.exists())


def main() -> int:
    options = arguments.parse()
    # Ending through an exception stops the workloads too, which have their own process groups.
    for ending in (signal.SIGTERM, signal.SIGHUP):
        signal.signal(ending, signal.default_int_handler)
    failed = False
    try:
        for result in _load(options) if options.load else _measure(options):
            if result is None:
                failed = True
                continue
            print(f"## {result.section}\n\n{markdown.render_in_full(result)}", flush=True)
            if options.update_docs:
                pages.update(ROOT, result)
            if options.check and not all(target.met for target in result.targets):
                say(f"{result.section} misses a target")
                failed = True
    except (BenchmarkError, OSError) as error:
        say(str(error))
        return 1
    except KeyboardInterrupt:
        say("interrupted; the sections that ended are saved")
        return 130
    return int(failed)


sys.exit(main())
