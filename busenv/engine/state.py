"""The one way to the engine's state from outside: reading it, copying it and redrawing it."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any, NamedTuple

import numpy as np

from busenv.engine import draws
from busenv.engine.agenda import schedule, slots_for
from busenv.engine.disruption import clock
from busenv.engine.disruption.layout import GOALS, TROUBLE, Troubles
from busenv.engine.disruption.present import under_way
from busenv.engine.jit import entry
from busenv.engine.kernel import world_of
from busenv.engine.layout import BUS, ENV, NOBODY, SLOT, STOP, Arrays, Log, Parameters, Records
from busenv.engine.movement import redraw_bus
from busenv.engine.passengers import expect_walker, redraw_stop
from busenv.engine.status import is_away
from busenv.engine.trips import layout as trips
from busenv.errors import BusEnvError
from busenv.scenario import Scenario
from busenv.scenario.limits import MAX_BATCH_BYTES


def leaves(nested: Any) -> Iterator[Records]:
    """The arrays in a tuple of arrays, tuples and Nones."""
    if isinstance(nested, tuple):
        for part in nested:
            yield from leaves(part)
    elif nested is not None:
        yield nested


def mapped(function: Callable[[Records], Records], nested: Any) -> Any:
    """The same tuple, with each array changed."""
    if isinstance(nested, tuple):
        return type(nested)(*(mapped(function, part) for part in nested))
    return None if nested is None else function(nested)


def raw(array: Records) -> Records:
    """The same memory as plain words, which NumPy copies far faster than records."""
    return array.view(np.float64)


class Scene(NamedTuple):
    """Some environments at their present times, as [env, stop] and then [env, bus]."""

    queues: Records
    inflows: Records
    trains_in: Records  # the time until the next train really comes
    status: Records
    stop: Records  # where the bus stands, or drives to
    arrives_in: Records
    positions: Records  # the driving time from the first stop of its lap or trip; NaN while away
    loads: Records
    rooms: Records  # how many more it can board in this visit


class _Field:
    """A view of one field of every environment's record."""

    def __init__(self, name: str) -> None:
        self.name = name

    def __get__(self, state: Arrays, owner: type) -> Records:
        return state.envs[self.name]


class State(Arrays):
    """The state of a batch. The properties are views, with a value for each environment."""

    __slots__ = ()
    time = _Field("time")
    steps = _Field("steps")
    finished = _Field("finished")
    seed = _Field("seed")
    episode = _Field("episode")  # how many were started since seeding
    key = _Field("key")  # of the episode's random draws
    parts = _Field("totals")  # of the cost, as [env, part]

    @property
    def open_orders(self) -> Records:
        """Whether the bus that asks can set down only, and can turn short, as [env, order]."""
        asking = self.envs["asking"] != NOBODY
        return np.column_stack([self.envs["can_set_down"] & asking, self.envs["can_turn"] & asking])

    @classmethod
    def empty(cls, parameters: Parameters, buses: int, size: int) -> State:
        stops, fixed = parameters.sites.shape[1], parameters.trips
        progress = fixed and trips.Progress(
            np.zeros(fixed.queues.shape[1], trips.QUEUE),
            np.zeros((buses, fixed.calls["offers"].max()), trips.INTAKE),
            np.zeros(fixed.streams.shape[1], trips.STREAM),
            np.zeros(parameters.routes["cohorts"][0], trips.COHORT),
        )
        troubles = None
        if parameters.disruption is not None:
            put_off = np.zeros((0 if fixed else stops, GOALS + parameters.shares.shape[1]))
            troubles = Troubles(parameters.disruption[0], np.zeros(buses, TROUBLE), put_off)
        one = cls(
            np.zeros((), ENV),
            np.zeros(stops, trips.STOP if fixed else STOP),
            np.zeros(buses, trips.BUS if fixed else BUS),
            np.zeros(slots_for(stops), SLOT),
            np.zeros((buses, parameters.shares.shape[1])),
            progress,
            troubles,
        )
        needed = size * sum(array.nbytes for array in leaves(one))
        if needed > MAX_BATCH_BYTES:
            raise BusEnvError(
                f"{size:,} environments would take {needed / 1e9:,.0f} GB, past the limit of "
                f"{MAX_BATCH_BYTES / 1e9:.0f} GB; use fewer"
            )
        state: State = mapped(lambda array: np.zeros((size, *array.shape), array.dtype), one)
        state.stops["chosen_first_train"] = state.buses["chosen_position"] = np.nan
        return state

    def scene(self, scenario: Scenario, which: slice) -> Scene:
        now, stops, buses = self.time[which, None], self.stops[which], self.buses[which]
        stale, stop = now - stops["updated"], buses["stop"].astype(np.intp)
        arrives_in = np.maximum(buses["arrives_at"] - now, 0)
        taken = buses["intake"] * np.take_along_axis(stale, stop, 1)
        way_left = arrives_in * buses["speed"] + buses["stuck"]
        if scenario.timetabled:
            reached = scenario.service.calls["distance"][buses["call"]]
        else:
            reached = np.array(scenario.positions)[stop]
        return Scene(
            queues=np.maximum(stops["queue"] + (stops["inflow"] - stops["boarding"]) * stale, 0),
            inflows=stops["inflow"].copy(),
            trains_in=stops["next_train"] - now,
            status=buses["status"].copy(),
            stop=stop,
            arrives_in=arrives_in,
            positions=np.where(is_away(buses["status"]), np.nan, reached - way_left),
            loads=buses["load"] + taken,
            rooms=buses["room"] - taken,
        )

    def incidents_under_way(self, scenario: Scenario, number: int) -> Records:
        """In one environment, as rows of the trace."""
        return under_way(scenario, self, number)

    @contextmanager
    def showing(self, bus: int) -> Iterator[None]:
        """Inside the block, observations are of this bus, and no order is open."""
        kept = self.envs.copy()
        try:
            self.envs["asked"], self.envs["asking"] = bus, NOBODY
            yield
        finally:
            self.envs[...] = kept

    def copy(self) -> State:
        copy: State = mapped(lambda array: raw(array).copy().view(array.dtype), self)
        return copy

    def restore(self, source: State) -> None:
        for mine, theirs in zip(leaves(self), leaves(source), strict=True):
            raw(mine)[...] = raw(theirs)

    def gather(self, source: State, rows: Records) -> None:
        """Make the first environments copies of the given `rows` of another state."""
        for mine, theirs in zip(leaves(self), leaves(source), strict=True):
            if mine.size:
                flat = raw(theirs).reshape(len(theirs), -1)
                flat.take(rows, 0, raw(mine).reshape(len(mine), -1)[: len(rows)], "clip")


@entry
def redraw(parameters: Parameters, state: Arrays, log: Log, keys: Records) -> None:
    """Give each environment the future of its key. What has happened, and where all are, stays.

    Whatever is drawn before it happens has a `redraw_…` part beside its draw, which this calls.
    """
    for number in range(len(keys)):
        world = world_of(parameters, state, log, number)
        env = world.env
        env.key, env.next_walker = draws.mix(keys[number]), env.time
        expect_walker(world)
        for index in range(len(world.stops)):
            redraw_stop(world, index)
            world.stops[index].first_coming = world.stops[index].last_coming = NOBODY
            schedule(world.agenda, index, env.time)
        clock.redraw(world)
        for index in range(len(world.buses)):
            redraw_bus(world, index)
