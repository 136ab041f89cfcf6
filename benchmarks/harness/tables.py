"""Lays a comparison out as a table."""

from collections.abc import Sequence

from .figures import Comparison, Metric
from .results import Table


def format_ratio(ratio: float | None) -> str:
    return "–" if ratio is None else f"{ratio:.2f}"


def format_figure(figure: float | None) -> str:
    if figure is None:
        return "–"
    return f"{figure:,.0f}" if figure >= 100 else f"{figure:.3g}"


def describe_runs(comparison: Comparison) -> str:
    counts = {name: comparison.runs(name) for name in comparison.allocators}
    usual = max(counts.values(), default=0)
    fewer = "".join(f", {name} {runs}" for name, runs in counts.items() if runs < usual)
    return f"{usual} {'run' if usual == 1 else 'runs'}{fewer}"


def ratio_table(
    subject: str, comparison: Comparison, metric: Metric, base: str, mean: bool = True
) -> Table:
    """Each allocator's figure as a ratio to `base`, and then the figure of `base` itself."""
    names = comparison.allocators
    if names and base not in names:
        base = names[0]
    rows = [
        [
            workload,
            *(format_ratio(comparison.ratio(metric, workload, name, base)) for name in names),
            format_figure(comparison.figure(metric, workload, base)),
        ]
        for workload in comparison.workloads
    ]
    if mean and len(rows) > 1:
        means = (format_ratio(comparison.mean_ratio(metric, name, base)) for name in names)
        rows.append(["**geometric mean**", *(f"**{text}**" for text in means), ""])
    caption = f"{subject}: {metric.label} ÷ {base} ({describe_runs(comparison)})"
    return Table(caption, ["", *names, f"{base}, {metric.unit}"], rows)


def with_column(table: Table, heading: str, cells: Sequence[object]) -> Table:
    rows = [[*row, str(cell)] for row, cell in zip(table.rows, cells, strict=True)]
    return Table(table.caption, [*table.header, heading], rows)


def figure_table(subject: str, comparison: Comparison, metric: Metric) -> Table:
    names = comparison.allocators
    rows = [
        [workload, *(format_figure(comparison.figure(metric, workload, name)) for name in names)]
        for workload in comparison.workloads
    ]
    caption = f"{subject}: {metric.label}, {metric.unit} ({describe_runs(comparison)})"
    return Table(caption, ["", *names], rows)
