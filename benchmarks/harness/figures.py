"""The arithmetic that turns runs into figures and ratios.

A figure that was not measured, because a filter left it out, is None, and so is all that
depends on it.
"""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from statistics import geometric_mean, median

# One run's measurements, by name.
Sample = dict[str, float]
# Every run, by workload and then by allocator.
Samples = dict[str, dict[str, list[Sample]]]


@dataclass(frozen=True)
class Metric:
    key: str
    label: str
    unit: str
    # From the unit of the samples to `unit`.
    scale: float = 1
    # From all runs to one figure.
    summarise: Callable[[list[float]], float] = min


# Noise only ever adds time, but it moves RSS both ways.
TIME = Metric("seconds", "time", "ms", 1000)
RSS = Metric("rss_kib", "peak RSS", "MiB", 1 / 1024, median)


def divide(numerator: float | None, denominator: float | None) -> float | None:
    return None if numerator is None or not denominator else numerator / denominator


def _of_all(
    combine: Callable[[list[float]], float], figures: Iterable[float | None]
) -> float | None:
    wanted = list(figures)
    measured = [figure for figure in wanted if figure is not None]
    return combine(measured) if measured and len(measured) == len(wanted) else None


def least(figures: Iterable[float | None]) -> float | None:
    return _of_all(min, figures)


@dataclass(frozen=True)
class Comparison:
    """Workloads that were run on the same allocators, in turn."""

    samples: Samples

    @property
    def workloads(self) -> list[str]:
        return list(self.samples)

    @property
    def allocators(self) -> list[str]:
        return list(dict.fromkeys(name for row in self.samples.values() for name in row))

    def runs(self, allocator: str) -> int:
        return min(len(row[allocator]) for row in self.samples.values() if allocator in row)

    def _by_round(self, metric: Metric, workload: str, allocator: str) -> list[float]:
        return [run[metric.key] for run in self.samples.get(workload, {}).get(allocator, [])]

    def figure(self, metric: Metric, workload: str, allocator: str) -> float | None:
        values = self._by_round(metric, workload, allocator)
        return metric.summarise(values) * metric.scale if values else None

    def ratio(self, metric: Metric, workload: str, allocator: str, base: str) -> float | None:
        """The median of the rounds' ratios, since a shared machine's speed changes over time."""
        ours, theirs = (self._by_round(metric, workload, name) for name in (allocator, base))
        return _of_all(median, map(divide, ours, theirs))

    def ratio_to_best(
        self, metric: Metric, workload: str, allocator: str, peers: Iterable[str]
    ) -> float | None:
        return _of_all(max, (self.ratio(metric, workload, allocator, peer) for peer in peers))

    def mean_ratio(self, metric: Metric, allocator: str, base: str) -> float | None:
        ratios = (self.ratio(metric, workload, allocator, base) for workload in self.workloads)
        return _of_all(geometric_mean, ratios)

    def growth(self, metric: Metric, small: str, large: str, allocator: str) -> float | None:
        return divide(self.figure(metric, large, allocator), self.figure(metric, small, allocator))
