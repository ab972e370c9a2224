"""The one door from what computes to what draws.

Each import waits until its picture is asked for, because Matplotlib and pygame are slow to load.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from busenv.evaluation.bench import Bench
    from busenv.output import PathLike
    from busenv.scenario import Scenario
    from busenv.trace import Trace
    from busenv.viewer.windows.renderer import Renderer


def renderer(mode: str, fps: int) -> Renderer:
    from busenv.viewer.windows.renderer import Renderer

    return Renderer(mode, fps)


def diagram(trace: Trace, path: PathLike | None, **settings: Any) -> Figure:
    from busenv.viewer.diagram import plot

    return plot({"": trace}, path, **settings)


def learning_curve(path: PathLike, points: Sequence[Sequence[float]], **about: Any) -> None:
    from busenv.viewer.curve import plot_curve

    plot_curve(path, points, **about)


def scenario_html(scenario: Scenario) -> str:
    from busenv.reports import notebook

    return notebook.scenario_html(scenario)


def bench_html(bench: Bench) -> str:
    from busenv.reports import notebook

    return notebook.bench_html(bench)


def trace_png(trace: Trace) -> bytes | None:
    from busenv.reports import notebook

    return notebook.trace_png(trace)
