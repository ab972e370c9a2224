"""The parts of a self-contained HTML page. Texts are escaped; `parts` are HTML already."""

from __future__ import annotations

import base64
import io
from collections.abc import Iterable, Sequence
from html import escape
from itertools import cycle, islice, zip_longest
from typing import Literal

from matplotlib.axes import Axes
from matplotlib.figure import Figure

from busenv.viewer.look.fonts import dress
from busenv.viewer.look.style import GRID, INK, PALETTE

_DPI = 110
_COLOURS = (
    PALETTE[0],
    *PALETTE[2:6],  # without the orange, which a diagram's holds would hide
    "#8c564b",
    "#6a3d9a",
    "#808000",
    "#e31a1c",
    "#17becf",
    "#7f7f7f",
    "#b2df8a",
    "#fb9a99",
    "#cab2d6",
    "#f0e442",
)

_STYLE = """
body { font: 15px/1.5 system-ui, sans-serif; color: #1c2330; max-width: 68rem; margin: 2rem auto;
  padding: 0 1rem; overflow-wrap: anywhere }
h2 { margin-top: 2.5rem; border-bottom: 1px solid #ccd }
.wide { overflow-x: auto }
table { border-collapse: collapse; font-variant-numeric: tabular-nums; font-size: 14px }
th, td { padding: .25rem .6rem; text-align: right; white-space: nowrap }
th { white-space: pre-line; overflow-wrap: normal; vertical-align: top; line-height: 1.25 }
.name { text-align: left; white-space: normal; min-width: 7rem }
thead { border-bottom: 2px solid #1c2330 }
tbody tr:nth-child(even) { background: #f2f4f8 }
img { max-width: 100%; display: block; margin: 1rem 0 }
.panels { display: grid; gap: 0 1rem;
  grid-template-columns: repeat(auto-fit, minmax(min(20rem, 100%), 1fr)) }
summary { cursor: pointer; margin: .5rem 0 }
dl { display: grid; grid-template-columns: max-content 1fr; gap: .2rem 1rem; font-size: 14px }
dt { font-weight: bold }
dd { margin: 0 }
ul { font-size: 14px; padding-left: 1.2rem }
.note { color: #556 }
.narrow { max-width: 48rem }
h1 { font-size: 1.7rem; line-height: 1.2 }
.lead { font-size: 17px }
.cautions { border-left: 4px solid #e69f00; background: #fff8e6; padding: .1rem .8rem;
  margin: .8rem 0 }
.cautions p { margin: .4rem 0 }
.block { break-inside: avoid }
.key { display: inline-block; width: .7em; height: .7em; border-radius: 50%; margin-right: .4em }
.card { display: grid; grid-template-columns: repeat(auto-fill, minmax(13.5rem, 1fr));
  gap: 0 1.5rem }
.card h3 { margin: .6rem 0 0 }
.card p { margin: 0 }
.card table { width: 100%; font-size: 15px }
.card td + td { font-weight: bold }
.card .across { text-align: right; font-weight: bold }
@media (max-width: 30rem) {
  body { margin: 1rem auto; padding: 0 .6rem }
  table { font-size: 12px }
  th, td { padding: .2rem .25rem }
  th { font-size: 10px }
  .narrow td { white-space: normal; overflow-wrap: normal }
  .narrow .name { min-width: 5rem; overflow-wrap: anywhere }
  dl { grid-template-columns: 1fr }
}
@page { margin: 14mm }
@media print {
  * { print-color-adjust: exact }
  body { font-size: 13px; margin: 0 auto; padding: 0 }
  .lead { font-size: 14px }
  table, ul, .card table { font-size: 12px }
  .card th, .card td { padding: .1rem .4rem }
  h2 { margin: 1rem 0 .5rem; font-size: 1.15rem; break-after: avoid }
  .wide { overflow: visible }
  tr, li { break-inside: avoid }
  img { max-height: 21cm; object-fit: contain; object-position: left }
  .narrow img { max-height: 7.5cm; margin: .4rem 0 }
  p { margin: .5rem 0 }
  details:not([open]) { display: none }
}
"""


def tidy(axes: Axes, grid: Literal["both", "x"] = "both") -> None:
    """The look of a page's charts: a pale grid behind the data, and no box round it."""
    axes.grid(axis=grid, color=GRID)
    axes.set_axisbelow(True)
    axes.spines[["top", "right"]].set_visible(False)


def colours(count: int) -> list[str]:
    """One for each policy or change. The first, which the others are set against, is dark."""
    return [INK, *islice(cycle(_COLOURS), count)][:count]


def png(figure: Figure, dpi: int = _DPI) -> bytes:
    picture = io.BytesIO()
    dress(figure).savefig(picture, format="png", dpi=dpi)
    return picture.getvalue()


def image(picture: Figure | bytes, description: str, sharp: bool = False) -> str:
    """A figure, or the bytes of a PNG. A `sharp` figure has twice the dots, for print."""
    size = ""
    if isinstance(picture, Figure):
        size = f' width="{picture.get_figwidth() * _DPI:.0f}"' * sharp
        picture = png(picture, _DPI * (1 + sharp))
    data = base64.b64encode(picture).decode()
    return f'<img alt="{escape(description)}"{size} src="data:image/png;base64,{data}">'


def table(
    header: Sequence[str], rows: Iterable[Sequence[str]], left: int = 1, colours: Sequence[str] = ()
) -> str:
    """The first `left` columns hold names, which may wrap. `colours` mark the rows."""

    def line(tag: str, texts: Sequence[str], colour: str | None = None) -> str:
        kinds = [' class="name"'] * left + [""] * len(texts)
        key = f'<span class="key" style="background: {colour}"></span>' if colour else ""
        pairs = zip(kinds, [key + escape(texts[0]), *map(escape, texts[1:])], strict=False)
        return "<tr>" + "".join(f"<{tag}{kind}>{text}</{tag}>" for kind, text in pairs) + "</tr>"

    body = "".join(line("td", row, colour) for row, colour in zip_longest(rows, colours))
    head = f"<thead>{line('th', header)}</thead>"
    return f'<div class="wide"><table>{head}<tbody>{body}</tbody></table></div>'


def note(part: str) -> str:
    return f'<p class="note">{part}</p>'


def block(*parts: str) -> str:
    """Parts that stay on one printed page."""
    return f'<div class="block">{"".join(parts)}</div>'


def opening(paragraphs: Iterable[str], cautions: Iterable[str]) -> list[str]:
    """A page's answer, and under it the reasons for doubt."""
    doubts = "".join(f"<p>{escape(line)}</p>" for line in cautions)
    leads = (f'<p class="lead">{escape(text)}</p>' for text in paragraphs)
    return [*leads, doubts and f'<div class="cautions">{doubts}</div>']


def bullets(lines: Iterable[str], heading: str = "") -> str:
    """A list under a `heading`, which is HTML; or nothing, if there are no lines."""
    items = "".join(f"<li>{escape(line)}</li>" for line in lines)
    return f"{heading}<ul>{items}</ul>" if items else ""


def folded(title: str, part: str) -> str:
    return f"<details><summary>{escape(title)}</summary>{part}</details>"


def whole(title: str, parts: Iterable[str], narrow: bool = False) -> str:
    body = '<body class="narrow">' if narrow else "<body>"
    return (
        '<!doctype html>\n<html lang="en"><head><meta charset="utf-8">'
        '<meta name="viewport" content="width=device-width, initial-scale=1">'
        f"<title>{escape(title)}</title><style>{_STYLE}</style></head>{body}\n"
        + "\n".join(parts)
        + "\n</body></html>\n"
    )
