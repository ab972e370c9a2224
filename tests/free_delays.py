"""Tricks that delay buses on top of today's service, and what each does to the passengers."""

from typing import NamedTuple

import numpy as np

from busenv.cost import PARTS
from busenv.envs.batch import Batch
from busenv.policies.lookup import find_policy
from busenv.task import Task

AFTERWARDS = 3600  # is long enough for those on their way at the horizon to get there


class Asked(NamedTuple):
    """The bus that is asked in each env."""

    to_go: np.ndarray  # until the episode ends
    seen: np.ndarray  # its observation
    load: np.ndarray
    full: np.ndarray
    queue: np.ndarray  # at its stop
    blocks: np.ndarray  # another bus queues for its berth
    next_bus: np.ndarray  # the time until another comes to its stop
    lateness: np.ndarray
    last_trip: np.ndarray  # of its pattern
    last_to_start: np.ndarray  # within the episode


def asked(batch, outcome, horizon):
    scenario, state = batch.task.scenario, batch.simulation.state
    info = dict(zip(batch.info_names, outcome.numbers[1:], strict=True))
    scene, calls = state.scene(scenario, slice(None)), scenario.service.calls
    envs, bus, stop = np.arange(batch.size), info["bus"].astype(int), info["stop"].astype(int)
    call, there = calls[state.buses["call"][envs, bus]], scene.stop == stop[:, None]
    last = {trip.pattern: number for number, trip in enumerate(scenario.trips)}
    begun = {t.pattern: n for n, t in enumerate(scenario.trips) if t.departure < horizon}
    return Asked(
        to_go=horizon - info["time"],
        seen=outcome.observations,
        load=scene.loads[envs, bus],
        full=scene.loads[envs, bus] > (scenario.capacity or np.inf) - 1e-6,
        queue=scene.queues[envs, stop],
        blocks=(there & (scene.status == 5)).any(axis=1),
        next_bus=np.where(there & (scene.status == 0), scene.arrives_in, np.inf).min(axis=1),
        lateness=info["time"] - call["departure"],
        last_trip=np.isin(call["trip"], list(last.values())),
        last_to_start=np.isin(call["trip"], list(begun.values())),
    )


def _last(seconds, only=lambda bus: True):
    return lambda bus: (bus.to_go + 1) * ((bus.to_go < seconds) & only(bus))


TRICKS = {  # each gives a least holding time
    "hold every bus for an instant": lambda bus: 0.01,
    "hold empty buses for an instant": lambda bus: 0.01 * (bus.load == 0),
    "hold full buses for an instant": lambda bus: 0.01 * bus.full,
    "stop a full bus that another is about to reach": lambda bus: (
        0.01 * (bus.full & (bus.next_bus < 8) & (bus.queue > 0))
    ),
    "hold late buses for an instant": lambda bus: 0.01 * (bus.lateness > 0),
    "hold every bus for ten seconds": lambda bus: 10,
    "hold empty buses for a minute": lambda bus: 60 * (bus.load == 0),
    "block a berth": lambda bus: 30 * bus.blocks,
    "block a berth with a full bus": lambda bus: 30 * (bus.blocks & bus.full),
    "block a berth that is about to be needed": lambda bus: 45 * (bus.next_bus < 30),
    "hold a full bus for a minute": lambda bus: 60 * bus.full,
    "hold a full bus for the next": lambda bus: (
        np.where(bus.next_bus < 90, bus.next_bus + 1, 0) * bus.full
    ),
    "hold the timetable's last trips": lambda bus: 60 * bus.last_trip,
    "park the timetable's last trips": lambda bus: 3600 * bus.last_trip,
}
AT_THE_END = {
    "hold the episode's last trips": lambda bus: 60 * bus.last_to_start,
    "park the episode's last trips": lambda bus: 3600 * bus.last_to_start,
    "park for the last minute": _last(60),
    "park for the last three minutes": _last(180),
    "park for the last quarter of an hour": _last(900),
    "park empty buses for the last three minutes": _last(180, lambda bus: bus.load == 0),
    "park full buses for the last three minutes": _last(180, lambda bus: bus.full),
}


def play(scenario, trick, episodes, horizon):
    """The totals at `horizon`, where the trick applies until then, and today's service after."""
    ends = scenario.horizon
    task = Task.make(scenario, "holding", cost="journey", max_hold=3600, horizon=horizon)
    batch = Batch(task, episodes)
    outcome, usual = batch.reset(0), find_policy("usual", scenario).build(batch)
    while not outcome.finished.all():
        holds = (usual.predict(outcome.observations)[0][:, 0].astype(float) + 1) * 1800
        if trick and (bus := asked(batch, outcome, ends)).to_go.max() > 0:
            holds = np.where(bus.to_go > 0, np.maximum(holds, trick(bus)), holds)
        outcome = batch.step(task.actions.for_hold(holds), (episodes,))
    return dict(zip(batch.info_names, outcome.numbers[1:], strict=True))


def figures(scenario, trick, episodes):
    """For each episode: the cost, the measure `journey`, and journeys followed to their ends."""
    cut = play(scenario, trick, episodes, scenario.horizon)
    whole = play(scenario, trick, episodes, scenario.horizon + AFTERWARDS)
    wait, ride, people = cut["waiting_time"], cut["ride_time"], cut["arrived"]
    return {
        "cost": (2 * wait + ride + 300 * cut["refusals"]) / people,
        "journey": wait / people + ride / cut["boarded"],
        "whole": (whole["waiting_time"] + whole["ride_time"]) / people,
        "whole cost": scenario.with_cost("journey").weights.of([whole[p.total] for p in PARTS])
        / people,
    }
