"""A batch of loops: the arrays, and the calls into the kernel that change them."""

from __future__ import annotations

import secrets
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from functools import cache, partial
from typing import Any

import numba
import numpy as np

from busenv.engine import kernel
from busenv.engine.agenda import slots_for
from busenv.engine.kernel import BAD_ACTION, CHECK, DONE, RESTART, RESUME, STEP, Outcome
from busenv.engine.layout import (
    BUS,
    BUS_ROW,
    ENV,
    SLOT,
    STOP,
    STOP_ROW,
    Log,
    Parameters,
    Records,
    State,
)
from busenv.engine.tables import build_parameters
from busenv.engine.threads import spread
from busenv.errors import BusEnvError, whole
from busenv.scenario.limits import MAX_BATCH_BYTES, MAX_TRACE_ROWS
from busenv.task import Task

_SPARE_LOG_ROWS = 4096


def _log(stop_rows: int = 0, bus_rows: int = 0) -> Log:
    return Log(np.zeros(stop_rows, STOP_ROW), np.zeros(bus_rows, BUS_ROW), np.zeros(2, np.int64))


def _seed(seed: object) -> np.uint64:
    return np.uint64(whole("seed", seed, least=0, most=2**128) % 2**64)


def _state(task: Task, size: int) -> State:
    stops, buses = len(task.scenario.stops), task.scenario.n_buses
    destinations = stops if task.scenario.destinations else 0
    parts = [((), ENV), ((stops,), STOP), ((buses,), BUS), ((slots_for(stops),), SLOT)]
    parts.append(((buses, destinations), np.dtype(float)))
    needed = size * sum(int(np.prod(shape)) * dtype.itemsize for shape, dtype in parts)
    if needed > MAX_BATCH_BYTES:
        raise BusEnvError(
            f"{size:,} environments would take {needed / 1e9:,.0f} GB, past the limit of "
            f"{MAX_BATCH_BYTES / 1e9:.0f} GB; use fewer"
        )
    state = State(*(np.zeros((size, *shape), dtype) for shape, dtype in parts))
    state.stops["chosen_first_train"] = state.buses["chosen_position"] = np.nan
    return state


@cache
def _compiled() -> Callable[..., int]:
    """The kernel without Numba's dispatch, which takes longer to type records than a step takes.

    It trusts its arguments, so only this module calls it, with arrays that it made itself.
    """
    if numba.config.DISABLE_JIT:
        return kernel.run
    example = Simulation(Task.make())
    signature = tuple(map(numba.typeof, (*example.arrays, example.new_outcome(), 0, 0, 0)))
    dispatcher: Any = kernel.run
    compiled: Callable[..., int] = dispatcher.compile(signature)
    return compiled


class Simulation:
    """`size` independent copies of a task, stepped together.

    Write into `actions`, then call `run`. An environment's results depend only on its own seed
    and actions, never on the batch size or the thread count.
    """

    def __init__(self, task: Task, size: int = 1, threads: int = 1) -> None:
        self.task = task
        self.size = whole("num_envs", size)
        self.threads = whole("threads", threads, most=1024)
        self.state = _state(task, self.size)
        self.parameters = build_parameters(task)
        self.log = _log()
        self.recording = False
        self.seeded = False
        self.actions = np.zeros((self.size, 1 if task.event_driven else task.scenario.n_buses))
        self._observations = (self.size, task.observation_size)
        self._numbers = ((kernel.STOP if task.event_driven else kernel.LEFT_BEHIND) + 1, self.size)

    def new_outcome(self) -> Outcome:
        """Empty arrays for `run` to fill."""
        return Outcome(
            np.empty(self._observations, np.float32),
            np.empty(self._numbers),
            np.empty(self.size, np.bool_),
        )

    def seed(self, seeds: int | Sequence[int | None] | None, which: Records | None = None) -> None:
        """Give environment i the seed `seeds + i`, or its own. None goes on from the last seed."""
        envs = self.state.envs
        if not self.seeded:
            self.seeded = True
            self.seed(secrets.randbits(63))
        if seeds is None:
            return
        which = np.arange(self.size) if which is None else which
        if not isinstance(seeds, Sequence | np.ndarray):
            envs["seed"][which] = which.astype(np.uint64) + _seed(seeds)
            envs["episode"][which] = 0
            return
        if len(seeds) != self.size:
            raise BusEnvError(f"got {len(seeds)} seeds for {self.size} environments; give one each")
        for number in which.tolist():
            if seeds[number] is not None:
                envs["seed"][number], envs["episode"][number] = _seed(seeds[number]), 0

    def restart(
        self,
        outcome: Outcome,
        which: Records | slice = slice(None),
        positions: Records | None = None,
        first_spike: Records | float | None = None,
    ) -> None:
        """Start the next episode of the chosen environments, and report only on those."""
        if not self.seeded:
            self.seed(None)
        finished = self.state.envs["finished"]
        waiting = finished.copy()
        waiting[which] = finished[:] = False
        finished[which] = True
        if positions is not None:
            self.state.buses["chosen_position"][which] = positions
        if first_spike is not None:
            self.state.stops["chosen_first_train"][which] = np.reshape(first_spike, (-1, 1))
        for kind, rows in enumerate(self.recorded() if self.recording else ()):
            kept = rows[~finished[rows["env"]]]
            rows[: len(kept)], self.log.used[kind] = kept, len(kept)
        self.run(RESTART, outcome)
        outcome.finished[:] = finished[:] = waiting

    def step(self, outcome: Outcome, autoreset: bool = False) -> None:
        """Apply `actions`. Finished environments stay as they are or, with `autoreset`, restart."""
        if self.run(STEP | CHECK | RESTART if autoreset else STEP | CHECK, outcome) == BAD_ACTION:
            raise self.task.bad_action(self.actions)

    def step_first(self, count: int, outcome: Outcome) -> None:
        """Step only the first `count` environments, unrecorded and unchecked, for a search."""
        _compiled()(*self.arrays, outcome, STEP, 0, min(count, self.size))

    def run(self, job: int, outcome: Outcome) -> int:
        """Call the kernel for the whole batch. `outcome` must come from `new_outcome`."""
        call = _compiled()
        if self.recording:
            first = 0
            while (status := call(*self.arrays, outcome, job, first, self.size)) >= 0:
                self.resume(status, outcome)
                job, first = job & ~CHECK, status + 1
            return status
        if self.threads == 1:
            return call(
                self.parameters, self.state, self.log, self.actions, outcome, job, 0, self.size
            )
        work = partial(call, *self.arrays, outcome)
        if work(job, 0, 0) == BAD_ACTION:  # an empty range only checks the actions
            return BAD_ACTION
        spread(partial(work, job & ~CHECK), self.size, self.threads)
        return DONE

    @property
    def arrays(self) -> tuple[Parameters, State, Log, Records]:
        """The kernel's first four arguments."""
        return self.parameters, self.state, self.log, self.actions

    def resume(self, number: int, outcome: Outcome) -> None:
        """Give the trace more room, and finish the step of the environment that paused."""
        while self.log.used.sum() <= MAX_TRACE_ROWS:
            self._make_room()
            if _compiled()(*self.arrays, outcome, RESUME, number, number + 1) == DONE:
                return
        self.recording, self.log = False, _log()
        _compiled()(*self.arrays, outcome, RESUME, number, number + 1)
        raise BusEnvError(
            f"the trace would pass the limit of {MAX_TRACE_ROWS:,} rows; record a shorter horizon"
        )

    def _make_room(self) -> None:
        """Room for as many rows again, and for every environment to restart."""
        places = self.state.stops.shape[1] + self.state.buses.shape[1]
        written, used = self.recorded(), self.log.used
        more = np.minimum(used, MAX_TRACE_ROWS - used.sum())
        self.log = _log(*(used + more + (self.size + 2) * places + _SPARE_LOG_ROWS))
        self.log.used[:] = used
        for rows, kept in zip(self.log, written, strict=False):
            _raw(rows[: len(kept)])[:] = _raw(kept)

    def start_recording(self) -> None:
        """Keep a trace from now on. `restart` clears an environment's part of it."""
        if not self.recording:
            self.recording, self.log = True, _log()
            self._make_room()
            if self.state.envs["key"].any():  # an episode is under way
                self.run(kernel.RECORD, self.new_outcome())

    @contextmanager
    def ending_at(self, time: float, outcome: Outcome) -> Iterator[None]:
        """Inside the block, episodes finish at `time`. After it they go on to their horizon."""
        routes, envs = self.parameters.routes, self.state.envs
        routes["horizon"] = time
        yield
        routes["horizon"], envs["finished"] = self.task.horizon, False
        envs["steps"] -= 1  # take the rest of the step that was cut, with the same actions
        self.run(STEP, outcome)

    def recorded(self) -> tuple[Records, Records]:
        """The stop rows and the bus rows of the trace, as views."""
        stop_rows, bus_rows, used = self.log
        return stop_rows[: used[0]], bus_rows[: used[1]]

    def copy_state(self) -> State:
        return State(*(_raw(array).copy().view(array.dtype) for array in self.state))

    def restore_state(self, state: State) -> None:
        for mine, theirs in zip(self.state, state, strict=True):
            _raw(mine)[...] = _raw(theirs)

    def gather(self, source: State, rows: Records) -> None:
        """Make the first environments copies of the given `rows` of another state."""
        for mine, theirs in zip(self.state, source, strict=True):
            if mine.size:
                flat = _raw(theirs).reshape(len(theirs), -1)
                flat.take(rows, 0, _raw(mine).reshape(self.size, -1)[: len(rows)], "clip")

    def assign(self, number: int, task: Task) -> None:
        """Give one environment, about to restart, a task of the same shape with other values."""
        routes, sites, tables, shares = self.parameters
        if len(routes) < self.size:
            routes, sites, tables = (a.repeat(self.size, axis=0) for a in (routes, sites, tables))
            self.parameters = Parameters(routes, sites, tables, shares)
        drawn = build_parameters(task)
        routes[number], sites[number], tables[number] = (part[0] for part in drawn[:3])


def _raw(array: Records) -> Records:
    """The same memory as plain words, which NumPy copies far faster than records."""
    return array.view(np.float64)
