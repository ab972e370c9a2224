"""The picture of a learning curve."""

from __future__ import annotations

from collections.abc import Sequence

from matplotlib.figure import Figure

from busenv.output import PathLike, atomic
from busenv.viewer.look import fonts
from busenv.viewer.look.style import PALETTE


def plot_curve(
    path: PathLike,
    points: Sequence[Sequence[float]],
    name: str,
    seed: int,
    unit: str | None,
    single: bool,
) -> None:
    """`points` are the rows of `learning_curve.csv`. `single` says that there is one route."""
    steps, _, training, selection = zip(*points, strict=True)
    what = f"cost for each passenger{f' ({unit})' if unit else ''}"
    figure = Figure(figsize=(7, 4), layout="constrained")
    axes = figure.subplots()
    if single:
        axes.plot(steps, training, color=PALETTE[1], label="training episodes, with exploration")
    axes.plot(steps, selection, "o-", color=PALETTE[0], label="most likely action, after warm-up")
    axes.set_title(f"PPO on {fonts.legible(name, 'the route')}, seed {seed}", parse_math=False)
    axes.set_xlabel("environment steps")
    axes.set_ylabel(what if single else "cost, where no control is 1", parse_math=False)
    axes.set_ylim(0, min(axes.get_ylim()[1], 4 * min(selection)) or 1)
    axes.grid(alpha=0.3)
    axes.legend(frameon=False)
    with atomic(path, overwrite=True) as draft:
        fonts.dress(figure).savefig(draft, dpi=130)
