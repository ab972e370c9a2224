"""Every key of `vary` has its effect or is refused, on built-in, imported and fitted lines."""

import shutil
from functools import cache
from pathlib import Path

import gymnasium as gym
import pytest

from busenv import BusEnvError, Scenario
from busenv.gtfs import import_gtfs
from busenv.records import calibrate
from busenv.scenario.vary import PARAMETERS

FEED = Path(__file__).parents[2] / "data" / "feed"
VALUES = {
    **dict(spike_size=7, spike_period=700, train_delay_sd=200, regular_rate=0.011, demand=0.6),
    **dict(loop_time=1000, capacity=35, berths=1, boarding_rate=0.9, door_time=17),
    **dict(disruption=3, layover=700, speed=1.3),
    **dict(link_cv=0.4, compliance=0.5, pace_cv=0.2, recovery=0.5, dispatch_delay_sd=200),
}
NO_TRAINS = {"spike_size", "spike_period", "train_delay_sd"}
REFUSED = {
    "built-in": {"dispatch_delay_sd"},
    "imported": {*NO_TRAINS, "loop_time"},
    "fitted": {*NO_TRAINS, "loop_time", "layover"},  # each of its trips has a bus of its own
}


@pytest.fixture(scope="module")
def lines(line, tmp_path_factory):
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("busenv.records.fit.matching._REACHES", ())
        fitted = calibrate(line.folder, "7", line.dates, "07:00", "08:00", episodes=1).scenario
    assert all(stop.link_cv is not None for stop in fitted.stops[:3])
    feed = shutil.copytree(FEED, tmp_path_factory.mktemp("feed") / "frequent")
    (feed / "frequencies.txt").write_text(
        (FEED / "frequencies.txt").read_text().replace("900", "240")
    )
    imported = import_gtfs(feed, "line", date="2024-01-10", service="timetable")
    return {"built-in": Scenario.load("campus"), "imported": imported, "fitted": fitted}


def value(scenario, key):
    return scenario.n_buses + 2 if key == "n_buses" else VALUES[key]


@cache
def totals(scenario, key=None):
    """With long holds at every stop, so that berths and drivers matter too."""
    ranges = key and {key: (value(scenario, key),) * 2}
    env = gym.make("busenv/BusHolding-v0", scenario=scenario, scenario_ranges=ranges, max_hold=400)
    env.reset(seed=1)
    over, count = False, 0
    while not over:
        count += 1
        *_, over, info = env.step([1.0 if count % 3 == 0 else -1.0])
    return [info[name] for name in ("waiting_time", "held_time", "ride_time")]


@pytest.mark.parametrize("kind", REFUSED)
@pytest.mark.parametrize("key", PARAMETERS)
def test_a_change_has_its_effect_or_is_refused(lines, kind, key):
    scenario = lines[kind]
    if key in REFUSED[kind]:
        with pytest.raises(BusEnvError):
            scenario.vary(**{key: value(scenario, key)})
        with pytest.raises(BusEnvError):
            totals(scenario, key)
        return
    varied = totals(scenario.vary(**{key: value(scenario, key)}))
    assert varied != pytest.approx(totals(scenario), rel=1e-6)
    assert totals(scenario, key) == pytest.approx(varied)


def test_each_link_keeps_its_share_of_the_spread(lines):
    fitted = lines["fitted"]
    doubled = fitted.vary(link_cv=2 * fitted.link_cv)
    assert [s.link_cv for s in doubled.stops] == [s.link_cv and 2 * s.link_cv for s in fitted.stops]
    assert not any(stop.link_cv for stop in fitted.vary(link_cv=0).stops)
    assert fitted.vary(link_cv=fitted.link_cv, demand=1) is fitted


def test_a_regular_rate_replaces_the_changes_over_the_day(lines):
    varied = lines["fitted"].vary(regular_rate=0.01)
    assert varied.demand.rates.max() == pytest.approx(0.01)
