"""Where one of our levels stands beside the best of the peers that ran with it."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass

from .allocators import BASIC, PEERS
from .figures import RSS, TIME, Comparison, Metric
from .results import Headline, Result

# One workload's ratio moves by this much from run to run.
_NOISE = 1.10


@dataclass(frozen=True)
class Standing:
    ratio: float | None = None
    peer: str = ""

    @property
    def is_loss(self) -> bool:
        return self.ratio is not None and self.ratio > _NOISE

    def __str__(self) -> str:
        return "–" if self.ratio is None else f"{self.ratio:.2f}× {self.peer}"


def _beside_best(ratio_to: Callable[[str], float | None], peers: Iterable[str]) -> Standing:
    measured = [(ratio, peer) for peer in peers if (ratio := ratio_to(peer)) is not None]
    return Standing(*max(measured)) if measured else Standing()


def on_workload(
    comparison: Comparison, metric: Metric, workload: str, allocator: str = BASIC.name
) -> Standing:
    peers = (peer.name for peer in PEERS)
    return _beside_best(lambda peer: comparison.ratio(metric, workload, allocator, peer), peers)


def on_average(comparison: Comparison, metric: Metric, allocator: str = BASIC.name) -> Standing:
    """The best peer is the one with the best mean, not the best of each workload."""
    peers = (peer.name for peer in PEERS)
    return _beside_best(lambda peer: comparison.mean_ratio(metric, allocator, peer), peers)


def add_headline(
    result: Result, subject: str, comparison: Comparison, level: str, clock: Metric = TIME
) -> None:
    if level in comparison.allocators:
        time, memory = (str(on_average(comparison, metric, level)) for metric in (clock, RSS))
        result.headlines.append(Headline(f"`{level}`, {subject}", time, memory))


def add_losses(result: Result, comparison: Comparison, metric: Metric) -> None:
    """Records the workloads on which a peer is ahead of basic by more than the noise."""
    for workload in comparison.workloads:
        standing = on_workload(comparison, metric, workload)
        if standing.is_loss:
            result.losses.append(f"{workload}, {metric.label}: {standing}")
