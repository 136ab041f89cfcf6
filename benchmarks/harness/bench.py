"""What a section measures with: the runner, the user's choices, and the order of runs."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path

from .allocators import Allocator
from .checkout import build_counting_library
from .errors import BenchmarkError
from .figures import Comparison, Sample, Samples
from .messages import say, show_progress
from .runner import Runner
from .workloads import Workload


@dataclass
class Bench:
    runner: Runner
    # Targets are judged on the first build. Each other one adds columns such as "basic#2".
    libraries: Sequence[Path]
    # The `safealloc` command.
    command: Path
    runs: int
    soak_minutes: int
    # The runs of a workload that takes seconds.
    slow_runs: int = 1
    # How long a server is under load.
    load_seconds: int = 1
    # The size of the workloads that can be scaled.
    size_percent: int = 100
    # The numbers of threads at which locks are counted, and the build that counts them.
    thread_counts: Sequence[int] = ()
    counting_library: Callable[[], Path] = build_counting_library
    # Empty means all.
    only_workloads: Sequence[str] = ()
    only_allocators: Sequence[str] = ()
    # Every name that a section has offered to the filters.
    offered_names: set[str] = field(default_factory=set)
    # The allocators that could not be installed.
    missing: set[str] = field(default_factory=set)
    # The notes of the allocators that this section has chosen.
    notes: set[str] = field(default_factory=set)

    def scaled(self, count: int) -> int:
        return max(1, count * self.size_percent // 100)

    def choose_workloads(self, workloads: Sequence[Workload]) -> list[Workload]:
        return [each for each in workloads if self._passes(each.name, self.only_workloads)]

    def choose_allocators(self, allocators: Sequence[Allocator]) -> list[Allocator]:
        wanted = [each for each in allocators if self._passes(each.name, self.only_allocators)]
        chosen = list(filter(self._is_installed, wanted))
        self.notes.update(each.note for each in chosen if each.note)
        return [build for allocator in chosen for build in self.builds(allocator)]

    def builds(self, allocator: Allocator) -> list[Allocator]:
        if not allocator.is_ours:
            return [allocator]
        return [
            replace(allocator, name=allocator.name + (f"#{i + 1}" if i else ""), library=library)
            for i, library in enumerate(self.libraries)
        ]

    def compare(
        self,
        workloads: Sequence[Workload],
        allocators: Sequence[Allocator],
        measure: Callable[[Workload, Allocator], Sample] | None = None,
        runs: int | None = None,
    ) -> Comparison:
        """Runs the allocators in turn, so that a slow spell of the machine falls on all alike."""
        measure = measure or self.runner.measure
        runs = runs or self.runs
        workloads, allocators = self.choose_workloads(workloads), self.choose_allocators(allocators)
        if not allocators:
            return Comparison({})
        samples: Samples = {w.name: {a.name: [] for a in allocators} for w in workloads}
        try:
            for run in range(runs):
                # Each round starts with another allocator, so none always meets cold caches.
                first = run % len(allocators)
                in_turn = [*allocators[first:], *allocators[:first]]
                due = [each for each in in_turn if run < (each.max_runs or runs)]
                for workload in workloads:
                    show_progress(f"run {run + 1} of {runs}: {workload.name}")
                    for allocator in due:
                        samples[workload.name][allocator.name].append(measure(workload, allocator))
        finally:
            show_progress("")
        return Comparison(samples)

    def _is_installed(self, allocator: Allocator) -> bool:
        if allocator.install and allocator.name not in self.missing:
            try:
                allocator.install()
            except BenchmarkError as error:
                say(f"measuring without {allocator.name}: {error}")
                self.missing.add(allocator.name)
        return allocator.name not in self.missing

    def _passes(self, name: str, wanted: Sequence[str]) -> bool:
        self.offered_names.add(name.lower())
        return not wanted or name.lower() in wanted
