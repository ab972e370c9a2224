"""What holding would save on two real lines, and how far the model can be trusted there.

    python benchmarks/records_holding.py GENEVA CHICAGO [PICTURE.png]

Each of the first two arguments is a folder of TIDES tables.
"""

import sys

import numpy as np
import polars as pl
from matplotlib.figure import Figure
from records_accuracy import LINES

from busenv.baselines.parameter_search import Tuner, tunable_rules
from busenv.evaluation.intervals import mean_and_ci95
from busenv.evaluation.score import Protocol, score
from busenv.records import calibrate
from busenv.viewer.look.style import BLUE, INK, MUTED

RULES = ("schedule", "even-headway", "load-aware")
EPISODES, TUNING_EPISODES = 100, 32


def implied_wait(side, weights):
    """The mean wait of riders who come at random and take any bus, in seconds."""
    gap = pl.col("headway").cast(float)
    waits = side.headways.group_by("direction", "stop").agg(wait=(gap**2).sum() / gap.sum() / 2)
    rows = waits.join(weights.drop_nulls("on"), on=["direction", "stop"])
    return np.average(rows["wait"], weights=rows["on"] * rows["visits"])


def saving(result, plain):
    """The paired saving in seconds a passenger, with its 95% interval, and as a share."""
    mean, half_width = mean_and_ci95(np.subtract(plain.costs, result.costs).tolist())
    return f"{mean:.1f} ± {half_width:.1f} s ({mean / plain['cost']:.1%})"


def by_id(parameters, tuned_on, scenario):
    """A rule's parameters as text, with its control points found in `scenario` by their ids."""
    ids, values = [stop.id for stop in scenario.stops], dict(parameters)
    if "stops" in values:
        points = (tuned_on.stops[index].id for index in values["stops"])
        values["stops"] = "+".join(str(ids.index(point)) for point in points if point in ids)
    return ",".join(f"{name}={value}" for name, value in values.items())


def study(folder, route):
    fitted, others, end, *_ = LINES[route]
    result = calibrate(folder, route, fitted, "06:00", end, check_dates=others)
    check, refitted = result.check, calibrate(folder, route, others, "06:00", end).scenario
    sides = check.observed, check.simulated
    real, model = (implied_wait(side, check.observed.stops) for side in sides)
    print(f"Route {route}. {result.verdict()[0]}")
    print(f"The wait that headways imply: {real:.0f} s observed, {model:.0f} s simulated")
    both = result.scenario, refitted
    plain = [score("bunched", Protocol.make(scenario, EPISODES)) for scenario in both]
    for own in plain:
        print(
            f"As operated: wait {own['wait']:.1f}, held {own['held']:.1f}, cost {own['cost']:.1f}"
        )
    for compliance in (1, 0.5):
        protocols = [Protocol.make(s.vary(compliance=compliance), EPISODES) for s in both]
        tuner = Tuner(protocols[0], TUNING_EPISODES, threads=1)
        for rule in RULES:
            found = tuner.tune(tunable_rules()[rule]).parameters
            first, second = (
                score(f"{rule}:{by_id(found, both[0], protocol.scenario)}", protocol)
                for protocol in protocols
            )
            print(
                f"{compliance:.0%} comply: wait {first['wait']:.1f}, held {first['held']:.1f}, "
                f"saves {saving(first, plain[0])}; on the other days' fit "
                f"{saving(second, plain[1])}; {first.policy}",
                flush=True,
            )
    return result


def draw(results, path):
    figure = Figure(figsize=(8, 4.6), layout="constrained")
    for row, (title, result) in zip(figure.subplots(2, 2), results.items(), strict=True):
        for axes, direction in zip(row, result.check.directions, strict=False):
            real, model = result.check.along(direction, "cv", "cv")
            axes.plot(result.fit.along(direction, "cv", "cv")[0], ":", c=MUTED, label="fitted days")
            axes.plot(real, c=INK, label="days left out")
            axes.plot(model, c=BLUE, linewidth=2, label="simulated")
            axes.set_title(f"{title}, {result.check.name(direction)}", fontsize=10)
            axes.set(xlabel="stops from the first", ylabel="headway CV", ylim=(0, 1.3))
            axes.spines[["top", "right"]].set_visible(False)
    figure.axes[0].legend(frameon=False, fontsize=8)
    figure.savefig(path, dpi=90)


if __name__ == "__main__":
    geneva, chicago, *picture = sys.argv[1:]
    results = {"Geneva 3": study(geneva, "3"), "Chicago 20": study(chicago, "20")}
    for path in picture:
        draw(results, path)
