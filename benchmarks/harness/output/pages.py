"""Puts one section's result into the published pages, and leaves the other sections alone."""

from collections.abc import Sequence
from pathlib import Path

from . import chart, markdown
from ..results import Result
from ..sections import SECTIONS


def _link(section: str) -> str:
    return f"[{section}](../benchmarks/RESULTS.md#{section})"


def _section_rank(row: str) -> int:
    return next((i for i, name in enumerate(SECTIONS) if _link(name) in row), len(SECTIONS))


def _replace_rows(page: str, table: str, section: str, rows: Sequence[Sequence[str]]) -> str:
    """A row belongs to the section that its last cell links to."""
    header, rule, *old = markdown.between_markers(page, table).splitlines()
    kept = [row for row in old if _link(section) not in row]
    new = [f"| {' | '.join([*cells, _link(section)])} |" for cells in rows]
    lines = [header, rule, *sorted([*kept, *new], key=_section_rank)]
    return markdown.replace_between_markers(page, table, "\n".join(lines) + "\n\n")


def update(root: Path, result: Result) -> None:
    tables_path, summary_path = root / "benchmarks/RESULTS.md", root / "docs/performance.md"
    tables = markdown.replace_between_markers(
        tables_path.read_text(), result.section, markdown.render(result)
    )
    headlines = [(line.subject, line.time, line.memory) for line in result.headlines]
    losses = [["; ".join(result.losses)]] if result.losses else []
    summary = _replace_rows(summary_path.read_text(), "headlines", result.section, headlines)
    summary = _replace_rows(summary, "losses", result.section, losses)
    tables_path.write_text(tables)
    summary_path.write_text(summary)
    if result.section == "main":
        (root / "docs/performance.svg").write_text(chart.draw(result))
