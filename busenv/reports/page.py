"""The parts of a self-contained HTML page. Texts are escaped; `parts` are HTML already."""

from __future__ import annotations

import base64
import io
from collections.abc import Iterable, Sequence
from html import escape
from typing import Literal

from matplotlib.axes import Axes
from matplotlib.figure import Figure

from busenv.viewer.look.fonts import dress
from busenv.viewer.look.style import GRID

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
"""


def tidy(axes: Axes, grid: Literal["both", "x"] = "both") -> None:
    """The look of a page's charts: a pale grid behind the data, and no box round it."""
    axes.grid(axis=grid, color=GRID)
    axes.set_axisbelow(True)
    axes.spines[["top", "right"]].set_visible(False)


def png(figure: Figure) -> bytes:
    picture = io.BytesIO()
    dress(figure).savefig(picture, format="png", dpi=110)
    return picture.getvalue()


def image(picture: Figure | bytes, description: str) -> str:
    """A figure, or the bytes of a PNG."""
    data = base64.b64encode(png(picture) if isinstance(picture, Figure) else picture).decode()
    return f'<img alt="{escape(description)}" src="data:image/png;base64,{data}">'


def table(header: Sequence[str], rows: Iterable[Sequence[str]], left: int = 1) -> str:
    """The first `left` columns hold names, which may wrap. The others hold figures."""

    def line(tag: str, texts: Sequence[str]) -> str:
        kinds = [' class="name"'] * left + [""] * len(texts)
        pairs = zip(kinds, map(escape, texts), strict=False)
        return "<tr>" + "".join(f"<{tag}{kind}>{text}</{tag}>" for kind, text in pairs) + "</tr>"

    body = "".join(line("td", row) for row in rows)
    head = f"<thead>{line('th', header)}</thead>"
    return f'<div class="wide"><table>{head}<tbody>{body}</tbody></table></div>'


def note(part: str) -> str:
    return f'<p class="note">{part}</p>'


def bullets(lines: Iterable[str], heading: str = "") -> str:
    """A list under a `heading`, which is HTML; or nothing, if there are no lines."""
    items = "".join(f"<li>{escape(line)}</li>" for line in lines)
    return f"{heading}<ul>{items}</ul>" if items else ""


def folded(title: str, part: str) -> str:
    return f"<details><summary>{escape(title)}</summary>{part}</details>"


def whole(title: str, parts: Iterable[str]) -> str:
    return (
        '<!doctype html>\n<html lang="en"><head><meta charset="utf-8">'
        '<meta name="viewport" content="width=device-width, initial-scale=1">'
        f"<title>{escape(title)}</title><style>{_STYLE}</style></head><body>\n"
        + "\n".join(parts)
        + "\n</body></html>\n"
    )
