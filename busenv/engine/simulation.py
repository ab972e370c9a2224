"""A batch of environments: the arrays, and the calls into the kernel that change them."""

from __future__ import annotations

import secrets
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from functools import cache, partial
from typing import Any

import numpy as np

from busenv.engine import kernel
from busenv.engine.agenda import slots_for
from busenv.engine.jit import direct
from busenv.engine.kernel import BAD_ACTION, CHECK, DONE, RESTART, RESUME, STEP, Outcome
from busenv.engine.layout import (
    BOARDING_ROW,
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
from busenv.engine.trips import layout as trips
from busenv.errors import BusEnvError, whole
from busenv.scenario.builtin import DEFAULT
from busenv.scenario.limits import MAX_BATCH_BYTES, MAX_TRACE_ROWS
from busenv.task import Task

_SPARE_LOG_ROWS = 4096
_FLOAT32, _BOOL = np.dtype(np.float32), np.dtype(np.bool_)


_SHARED: Any = None  # stands in for a parameter that has no row for each environment
_ROWS = (STOP_ROW, BUS_ROW, BOARDING_ROW)


def _log(timetabled: bool, sizes: Sequence[int] = (0, 0, 0)) -> Log:
    stop_rows, bus_rows, boarding_rows = map(np.zeros, sizes, _ROWS)
    return Log(stop_rows, bus_rows, np.zeros(3, np.int64), boarding_rows if timetabled else None)


def _leaves(nested: Any) -> Iterator[Records]:
    """The arrays in a tuple of arrays, tuples and Nones."""
    if isinstance(nested, tuple):
        for part in nested:
            yield from _leaves(part)
    elif nested is not None:
        yield nested


def _mapped(function: Callable[[Records], Records], nested: Any) -> Any:
    """The same tuple, with each array changed."""
    if isinstance(nested, tuple):
        return type(nested)(*(_mapped(function, part) for part in nested))
    return None if nested is None else function(nested)


def _seed(seed: object) -> np.uint64:
    return np.uint64(whole("seed", seed, least=0, most=2**128) % 2**64)


def set_seeds(
    envs: Records, seeds: int | Sequence[int | None] | None, which: Records | None = None
) -> None:
    """Write the fields "seed" and "episode", as `Simulation.seed` describes."""
    if seeds is None:
        return
    which = np.arange(len(envs)) if which is None else which
    if not isinstance(seeds, Sequence | np.ndarray):
        envs["seed"][which] = which.astype(np.uint64) + _seed(seeds)
        envs["episode"][which] = 0
        return
    if len(seeds) != len(envs):
        raise BusEnvError(f"got {len(seeds)} seeds for {len(envs)} environments; give one each")
    for number in which.tolist():
        if seeds[number] is not None:
            envs["seed"][number], envs["episode"][number] = _seed(seeds[number]), 0


def _state(task: Task, parameters: Parameters, size: int) -> State:
    stops, buses, fixed = len(task.scenario.stops), task.scenario.n_buses, parameters.trips
    progress = fixed and trips.Progress(
        np.zeros(fixed.queues.shape[1], trips.QUEUE),
        np.zeros((buses, fixed.calls["offers"].max()), trips.INTAKE),
        np.zeros(fixed.streams.shape[1], trips.STREAM),
    )
    one = State(
        np.zeros((), ENV),
        np.zeros(stops, trips.STOP if fixed else STOP),
        np.zeros(buses, trips.BUS if fixed else BUS),
        np.zeros(slots_for(stops), SLOT),
        np.zeros((buses, parameters.shares.shape[1])),
        progress,
    )
    needed = size * sum(array.nbytes for array in _leaves(one))
    if needed > MAX_BATCH_BYTES:
        raise BusEnvError(
            f"{size:,} environments would take {needed / 1e9:,.0f} GB, past the limit of "
            f"{MAX_BATCH_BYTES / 1e9:.0f} GB; use fewer"
        )
    state: State = _mapped(lambda array: np.zeros((size, *array.shape), array.dtype), one)
    state.stops["chosen_first_train"] = state.buses["chosen_position"] = np.nan
    return state


@cache
def _compiled(timetabled: bool) -> Callable[..., int]:
    """The kernel. Only this module calls it, with arrays that it made itself."""
    example = Simulation(Task.make("branches" if timetabled else DEFAULT))
    return direct(kernel.run, *example.arrays, example.new_outcome(), 0, 0, 0)


class Simulation:
    """`size` independent copies of a task, stepped together.

    Write into `actions`, then call `run`. An environment's results depend only on its own seed
    and actions, never on the batch size or the thread count.
    """

    def __init__(self, task: Task, size: int = 1, threads: int = 1) -> None:
        self.task = task
        self.size = whole("num_envs", size)
        self.threads = whole("threads", threads, most=1024)
        self.timetabled = task.scenario.timetabled
        self.parameters = build_parameters(task)
        self.state = _state(task, self.parameters, self.size)
        self.log = _log(self.timetabled)
        self.recording = False
        self.seeded = False
        self.actions = np.zeros((self.size, 1 if task.event_driven else task.scenario.n_buses))
        self._observations = (self.size, task.standard.observation_size)
        self._numbers = ((kernel.STOP if task.event_driven else kernel.LEFT_BEHIND) + 1, self.size)

    def new_outcome(self) -> Outcome:
        """Empty arrays for `run` to fill."""
        observations, numbers = np.empty(self._observations, _FLOAT32), np.empty(self._numbers)
        return Outcome._make((observations, numbers, np.empty(self.size, _BOOL)))

    def seed(self, seeds: int | Sequence[int | None] | None, which: Records | None = None) -> None:
        """Give environment i the seed `seeds + i`, or its own. None goes on from the last seed."""
        envs = self.state.envs
        if not self.seeded:
            self.seeded = True
            self.seed(secrets.randbits(63))
        set_seeds(envs, seeds, which)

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
        for kind, rows in enumerate(self._written() if self.recording else ()):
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
        _compiled(self.timetabled)(*self.arrays, outcome, STEP, 0, min(count, self.size))

    def run(self, job: int, outcome: Outcome) -> int:
        """Call the kernel for the whole batch. `outcome` must come from `new_outcome`."""
        call = _compiled(self.timetabled)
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
            if (
                _compiled(self.timetabled)(*self.arrays, outcome, RESUME, number, number + 1)
                == DONE
            ):
                return
        self.recording, self.log = False, _log(self.timetabled)
        _compiled(self.timetabled)(*self.arrays, outcome, RESUME, number, number + 1)
        raise BusEnvError(
            f"the trace would pass the limit of {MAX_TRACE_ROWS:,} rows; record a shorter horizon"
        )

    def _make_room(self) -> None:
        """Room for as many rows again, and for every environment to restart."""
        places = self.state.stops.shape[1] + self.state.buses.shape[1]
        if self.timetabled:
            places += (
                self.state.trips.queues.shape[1] + self.state.trips.intakes[0].size // self.size + 1
            )
        written, used = self._written(), self.log.used
        more = np.minimum(used, MAX_TRACE_ROWS - used.sum())
        self.log = _log(
            self.timetabled, used + more + (2 * self.size + 2) * places + _SPARE_LOG_ROWS
        )
        self.log.used[:] = used
        for rows, kept in zip(self._written(), written, strict=True):
            _raw(rows)[:] = _raw(kept)

    def start_recording(self) -> None:
        """Keep a trace from now on. `restart` clears an environment's part of it."""
        if not self.recording:
            self.recording, self.log = True, _log(self.timetabled)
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

    def _written(self) -> list[Records]:
        stop_rows, bus_rows, used, boarding_rows = self.log
        return [
            r[:n] for r, n in zip(_leaves((stop_rows, bus_rows, boarding_rows)), used, strict=False)
        ]

    def recorded(self) -> tuple[Records, Records]:
        """The stop rows and the bus rows of the trace, as views."""
        stop_rows, bus_rows, used, _ = self.log
        return stop_rows[: used[0]], bus_rows[: used[1]]

    def recorded_boardings(self) -> Records:
        """Likewise the boarding rows, which only a timetable has."""
        return self._written()[2] if self.timetabled else np.zeros(0, BOARDING_ROW)

    def copy_state(self) -> State:
        copy: State = _mapped(lambda array: _raw(array).copy().view(array.dtype), self.state)
        return copy

    def restore_state(self, state: State) -> None:
        for mine, theirs in zip(_leaves(self.state), _leaves(state), strict=True):
            _raw(mine)[...] = _raw(theirs)

    def gather(self, source: State, rows: Records) -> None:
        """Make the first environments copies of the given `rows` of another state."""
        for mine, theirs in zip(_leaves(self.state), _leaves(source), strict=True):
            if mine.size:
                flat = _raw(theirs).reshape(len(theirs), -1)
                flat.take(rows, 0, _raw(mine).reshape(self.size, -1)[: len(rows)], "clip")

    def assign(self, number: int, task: Task) -> None:
        """Give one environment, about to restart, a task of the same shape with other values."""
        shares, rows = self.parameters.shares, self.parameters._replace(shares=_SHARED)
        if len(rows.routes) < self.size:
            rows = _mapped(lambda array: array.repeat(self.size, axis=0), rows)
            self.parameters = rows._replace(shares=shares)
        drawn = build_parameters(task)._replace(shares=_SHARED)
        for mine, theirs in zip(_leaves(rows), _leaves(drawn), strict=True):
            mine[number] = theirs[0]


def _raw(array: Records) -> Records:
    """The same memory as plain words, which NumPy copies far faster than records."""
    return array.view(np.float64)
