"""Results as Markdown, and their place in a page between markers."""

from ..errors import BenchmarkError
from ..results import Result, Table, Target


def _render_table(table: Table) -> str:
    widths = [max(3, *map(len, column)) for column in zip(table.header, *table.rows)]
    rule = ["-" * widths[0], *("-" * (width - 1) + ":" for width in widths[1:])]

    def line(cells: list[str]) -> str:
        padded = [cells[0].ljust(widths[0]), *map(str.rjust, cells[1:], widths[1:])]
        return f"| {' | '.join(padded)} |\n"

    return f"{table.caption}\n\n" + "".join(map(line, [table.header, rule, *table.rows]))


def _target_row(target: Target) -> list[str]:
    limit = f"{'<' if target.strict else '≤'} {target.limit:.2f}"
    return [target.what, f"{target.measured:.3f}", limit, "met" if target.met else "**missed**"]


def render(result: Result) -> str:
    """The tables that are published."""
    command = " ".join(["scripts/benchmark", result.section, *result.options])
    sentences = [*result.notes, f"From `{command}` on {result.machine}."]
    return "\n".join([*map(_render_table, result.tables), "\n".join(sentences) + "\n"])


def render_in_full(result: Result) -> str:
    """The tables, then the summary and the targets, for whoever ran the benchmark."""
    headlines = [[line.subject, line.time, line.memory] for line in result.headlines]
    targets = [_target_row(target) for target in result.targets]
    tables = (
        Table("Summary", ["", "time", "memory"], headlines),
        Table("Targets", ["", "measured", "target", "result"], targets),
    )
    return "\n".join([render(result), *(_render_table(table) for table in tables if table.rows)])


def _split_at_markers(page: str, name: str) -> tuple[str, str, str]:
    begin, end = f"<!-- benchmark {name} -->", f"<!-- end {name} -->"
    before, found_begin, rest = page.partition(begin)
    text, found_end, after = rest.partition(end)
    if not found_begin or not found_end:
        raise BenchmarkError(f"the page lacks the markers {begin} and {end}")
    return f"{before}{begin}\n", text.strip(), f"{end}{after}"


def between_markers(page: str, name: str) -> str:
    return _split_at_markers(page, name)[1]


def replace_between_markers(page: str, name: str, text: str) -> str:
    before, _, after = _split_at_markers(page, name)
    return before + text + after
