"""The one way to the engine's state from outside: reading it, copying it and redrawing it."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np

from busenv.engine import draws
from busenv.engine.agenda import schedule, slots_for
from busenv.engine.disruption import clock
from busenv.engine.disruption.layout import GOALS, TROUBLE, Troubles
from busenv.engine.disruption.present import under_way
from busenv.engine.jit import entry_for
from busenv.engine.kernel import world_of
from busenv.engine.layout import BUS, ENV, NOBODY, SLOT, STOP, Arrays, Log, Parameters, Records
from busenv.engine.movement import redraw_bus
from busenv.engine.passengers import redraw_stop, start_walkers
from busenv.engine.scene import Scene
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


def bytes_in(nested: Any) -> int:
    return sum(np.asarray(leaf).nbytes for leaf in leaves(nested))


def check_room(size: int, needed: float) -> None:
    """Refuse a batch that needs too many bytes."""
    if needed > MAX_BATCH_BYTES:
        raise BusEnvError(
            f"{size:,} environments would take {needed / 1e9:,.0f} GB, past the limit of "
            f"{MAX_BATCH_BYTES / 1e9:.0f} GB; use fewer"
        )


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
        check_room(size, size * bytes_in(one))
        state: State = mapped(lambda array: np.zeros((size, *array.shape), array.dtype), one)
        state.stops["chosen_first_train"] = state.buses["chosen_position"] = np.nan
        return state

    @classmethod
    def of_envs(cls, size: int) -> State:
        """Only the records that are alike on every route, for other states to `share`."""
        return cls._make([np.zeros(size, ENV), *[None] * (len(cls._fields) - 1)])

    def share(self, whole: State, rows: slice) -> State:
        """This state, with its environments' records moved into some rows of another."""
        raw(whole.envs[rows])[...] = raw(self.envs)
        return self._replace(envs=whole.envs[rows])

    def scene(self, scenario: Scenario, which: slice) -> Scene:
        return Scene(self, scenario, which)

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


@entry_for("the drawing of futures")
def redraw(parameters: Parameters, state: Arrays, log: Log, keys: Records) -> None:
    """Give each environment the future of its key. What has happened, and where all are, stays.

    Whatever is drawn before it happens has a `redraw_…` part beside its draw, which this calls.
    """
    for number in range(len(keys)):
        world = world_of(parameters, state, log, number)
        env = world.env
        env.key = draws.mix(keys[number])
        start_walkers(world)
        for index in range(len(world.stops)):
            redraw_stop(world, index)
            world.stops[index].first_coming = world.stops[index].last_coming = NOBODY
            schedule(world.agenda, index, env.time)
        clock.redraw(world)
        for index in range(len(world.buses)):
            redraw_bus(world, index)
