"""What a section found: its runs, tables and targets, and their form on disk."""

import json
from dataclasses import asdict, dataclass, field
from pathlib import Path

from .errors import BenchmarkError
from .figures import Comparison, Samples

_FORMAT_VERSION = 1


@dataclass(frozen=True)
class Table:
    caption: str
    header: list[str]
    rows: list[list[str]]


@dataclass(frozen=True)
class Target:
    what: str
    measured: float
    limit: float
    # Whether a tie misses, as it does for "ahead of".
    strict: bool

    @property
    def met(self) -> bool:
        return self.measured < self.limit if self.strict else self.measured <= self.limit


@dataclass(frozen=True)
class Headline:
    """A row of the performance page's summary."""

    subject: str
    time: str
    memory: str


@dataclass
class Result:
    section: str
    machine: str
    samples: dict[str, Samples] = field(default_factory=dict)
    tables: list[Table] = field(default_factory=list)
    targets: list[Target] = field(default_factory=list)
    headlines: list[Headline] = field(default_factory=list)
    # Where a peer is ahead.
    losses: list[str] = field(default_factory=list)
    # What a reader of the tables has to know.
    notes: list[str] = field(default_factory=list)
    # The options that repeat the measurement.
    options: list[str] = field(default_factory=list)

    def keep(self, name: str, comparison: Comparison) -> Comparison:
        self.samples[name] = comparison.samples
        return comparison

    def show(self, *tables: Table) -> None:
        self.tables += [table for table in tables if table.rows]

    def at_most(self, what: str, measured: float | None, limit: float) -> None:
        if measured is not None:
            self.targets.append(Target(what, measured, limit, strict=False))

    def ahead(self, what: str, ratio: float | None) -> None:
        if ratio is not None:
            self.targets.append(Target(what, ratio, 1, strict=True))

    def save(self, path: Path) -> None:
        path.write_text(json.dumps({"version": _FORMAT_VERSION, **asdict(self)}, indent=1) + "\n")

    @staticmethod
    def load(path: Path) -> "Result":
        try:
            stored = json.loads(path.read_bytes())
            if stored["version"] != _FORMAT_VERSION:
                raise BenchmarkError(f"{path} has the unknown version {stored['version']}")
            return Result(
                stored["section"],
                stored["machine"],
                stored["samples"],
                [Table(**table) for table in stored["tables"]],
                [Target(**target) for target in stored["targets"]],
                [Headline(**headline) for headline in stored.get("headlines", [])],
                stored.get("losses", []),
                stored.get("notes", []),
                stored.get("options", []),
            )
        except (ValueError, KeyError, TypeError) as error:
            raise BenchmarkError(f"{path} is not a benchmark result: {error!r}") from None
