"""The picture of a learning curve."""

from __future__ import annotations

from matplotlib.figure import Figure

from busenv.output import atomic
from busenv.viewer import fonts
from busenv.viewer.style import PALETTE

from .run_folder import Point, RunFolder


def plot_curve(folder: RunFolder, curve: list[Point]) -> None:
    steps, _, training, selection = zip(*curve, strict=True)
    single, unit = folder.routes.single, folder.routes.first.time_unit
    what = f"cost for each passenger{f' ({unit})' if unit else ''}"
    figure = Figure(figsize=(7, 4), layout="constrained")
    axes = figure.subplots()
    if single:
        axes.plot(steps, training, color=PALETTE[1], label="training episodes, with exploration")
    axes.plot(steps, selection, "o-", color=PALETTE[0], label="most likely action, after warm-up")
    axes.set_title(
        f"PPO on {fonts.legible(folder.routes.name, 'the route')}, seed {folder.settings.seed}",
        parse_math=False,
    )
    axes.set_xlabel("environment steps")
    axes.set_ylabel(what if single else "cost, where no control is 1", parse_math=False)
    axes.set_ylim(0, min(axes.get_ylim()[1], 4 * min(selection)) or 1)
    axes.grid(alpha=0.3)
    axes.legend(frameon=False)
    with atomic(folder.path / "learning_curve.png", overwrite=True) as draft:
        fonts.dress(figure).savefig(draft, dpi=130)
