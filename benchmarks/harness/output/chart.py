"""Draws the main section's geometric means as an SVG bar chart."""

from html import escape

from ..allocators import BASIC, LIGHT, TCMALLOC
from ..figures import RSS, TIME, Comparison
from ..results import Result

_PANELS = (("Real programs", TIME), ("Patterns", TIME), ("Real programs", RSS))
_PANEL_WIDTH = 290
_LABEL_WIDTH = 110
_LONGEST_BAR = 135
_ROW_HEIGHT = 26
_TOP = 44
_OUR_COLOUR = "#0b6bcb"
_PEER_COLOUR = "#9aa4af"


def _panel(title: str, ratios: dict[str, float]) -> list[str]:
    unit = _LONGEST_BAR / max([1, *ratios.values()])
    shapes = [f'<text x="14" y="26" font-weight="bold">{escape(title)}</text>']
    for row, (name, ratio) in enumerate(ratios.items()):
        top = _TOP + row * _ROW_HEIGHT
        colour = _OUR_COLOUR if name in (BASIC.name, LIGHT.name) else _PEER_COLOUR
        shapes += [
            f'<text x="{_LABEL_WIDTH - 8}" y="{top + 14}" text-anchor="end">{escape(name)}</text>',
            f'<rect x="{_LABEL_WIDTH}" y="{top}" width="{ratio * unit:.1f}" height="18"'
            f' fill="{colour}"/>',
            f'<text x="{_LABEL_WIDTH + ratio * unit + 6:.1f}" y="{top + 14}">{ratio:.2f}</text>',
        ]
    return shapes


def draw(main: Result) -> str:
    shapes: list[str] = []
    rows = 0
    for column, (subject, metric) in enumerate(_PANELS):
        comparison = Comparison(main.samples[subject])
        ratios = {
            name: ratio
            for name in comparison.allocators
            if (ratio := comparison.mean_ratio(metric, name, TCMALLOC.name)) is not None
        }
        rows = max(rows, len(ratios))
        shapes.append(f'<g transform="translate({column * _PANEL_WIDTH})">')
        shapes += [*_panel(f"{subject}: {metric.label}", ratios), "</g>"]
    width, height = len(_PANELS) * _PANEL_WIDTH, _TOP + rows * _ROW_HEIGHT + 32
    caption = "Geometric means ÷ tcmalloc. Shorter is better."
    return "\n".join(
        [
            f'<svg xmlns="http://www.w3.org/2000/svg" width="{width}" height="{height}" role="img"'
            f' viewBox="0 0 {width} {height}" font-family="sans-serif" font-size="13">',
            f"<title>{caption}</title>",
            '<rect width="100%" height="100%" rx="6" fill="#ffffff"/>',
            *shapes,
            f'<text x="14" y="{height - 12}" fill="#59636e">{caption}</text>',
            "</svg>\n",
        ]
    )
