"""What holding would save on three real lines, and how far the model can be trusted there.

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
MORNING = "06:00", "10:00"


def implied_wait(side, weights):
    """The mean wait of riders who come at random and take any bus, in seconds."""
    gap = pl.col("headway").cast(float)
    waits = side.headways.group_by("direction", "stop").agg(wait=(gap**2).sum() / gap.sum() / 2)
    rows = waits.join(weights.drop_nulls("on"), on=["direction", "stop"])
    return np.average(rows["wait"], weights=rows["on"] * rows["visits"])


def play(policy, scenario):
    """Each simulated morning's cost and journey time."""
    result = score(policy, Protocol.make(scenario, EPISODES))
    return {"cost": np.array(result.costs), "journey": np.array(result.episodes["journey"])}


def saving(result, today, key="cost"):
    """The paired saving in seconds a passenger, with its 95% interval, and as a share."""
    mean, half_width = mean_and_ci95((today[key] - result[key]).tolist())
    return f"{mean:.1f} ± {half_width:.1f} ({mean / today[key].mean():.1%})"


def by_id(parameters, tuned_on, scenario):
    """A rule's parameters as text, with its control points found in `scenario` by their ids."""
    ids, values = [stop.id for stop in scenario.stops], dict(parameters)
    if "stops" in values:
        points = (tuned_on.stops[index].id for index in values["stops"])
        values["stops"] = "+".join(str(ids.index(point)) for point in points if point in ids)
    return ",".join(f"{name}={value}" for name, value in values.items())


def check(folder, route):
    fitted, others, end, *_ = LINES[route]
    result = calibrate(folder, route, fitted, "06:00", end, check_dates=others)
    sides = result.check.observed, result.check.simulated
    real, model = (implied_wait(side, result.check.observed.stops) for side in sides)
    print(f"Route {route}. {result.verdict()[0]}")
    print(f"The wait that headways imply: {real:.0f} s observed, {model:.0f} s simulated")
    return result


def study(folder, route):
    both = [calibrate(folder, route, days, *MORNING).scenario for days in LINES[route][:2]]
    today = [play("usual", scenario) for scenario in both]
    means = ", ".join(f"{key} {values.mean():.0f}" for key, values in today[0].items())
    points = [pattern.timepoints for pattern in both[0].patterns]
    print(f"Route {route}, every {both[0].demand.headway / 60:.1f} min: {means}; {points}")

    def tuned(rule, compliance):
        varied = [scenario.vary(compliance=compliance) for scenario in both]
        tuner = Tuner(Protocol.make(varied[0], EPISODES), TUNING_EPISODES, threads=1)
        found = tuner.tune(tunable_rules()[rule])
        specs = [f"{rule}:{by_id(found.parameters, both[0], scenario)}" for scenario in varied]
        first, second = map(play, specs, varied)
        print(
            f"{compliance:.0%} comply: saves {saving(first, today[0])} of the cost and "
            f"{saving(first, today[0], 'journey')} of the journey; on the other days' fit "
            f"{saving(second, today[1])}; {specs[0]}",
            flush=True,
        )
        return found.cost

    tuned(min(RULES, key=lambda rule: tuned(rule, 1)), 0.5)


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
    results = {"Geneva 3": check(geneva, "3"), "Chicago 20": check(chicago, "20")}
    for folder, route in ((geneva, "3"), (geneva, "5"), (chicago, "20")):
        study(folder, route)
    for path in picture:
        draw(results, path)
