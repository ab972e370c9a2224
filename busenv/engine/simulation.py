"""A batch of environments: the arrays, and the calls into the kernel that change them."""

from __future__ import annotations

import secrets
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from functools import cached_property, partial
from typing import Any

import numpy as np

from busenv.engine import kernel
from busenv.engine.addresses import address_of
from busenv.engine.disruption.layout import INCIDENT_ROW
from busenv.engine.jit import direct, will_compile
from busenv.engine.kernel import BAD_ACTION, CHECK, DONE, RESTART, RESUME, STEP, Outcome
from busenv.engine.layout import (
    BOARDING_ROW,
    BUS_ROW,
    STOP_ROW,
    Log,
    Parameters,
    Records,
)
from busenv.engine.state import State, leaves, mapped, raw, redraw
from busenv.engine.tables import build_parameters
from busenv.engine.threads import spread
from busenv.errors import BusEnvError, whole
from busenv.scenario.limits import MAX_TRACE_ROWS
from busenv.task import Task

_SPARE_LOG_ROWS = 4096
_FLOAT32, _BOOL = np.dtype(np.float32), np.dtype(np.bool_)
_SHARED: Any = None  # stands in for a parameter that has no row for each environment
_ROWS = (STOP_ROW, BUS_ROW, BOARDING_ROW, INCIDENT_ROW)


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


_ENTRIES: dict[tuple[Any, ...], Callable[..., int]] = {}  # compiled for each form of the arrays
_ADDRESSES: dict[tuple[bool, bool], Any] = {}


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
        self.form = (self.timetabled, task.disrupted)  # of the arrays, and so of the kernel
        self.parameters = build_parameters(task)
        self.state = State.empty(self.parameters, task.scenario.n_buses, self.size)
        self.log = self._log()
        self.recording = False
        self.seeded = False
        self.actions = np.zeros((self.size, task.actions.width))
        self.info_names = kernel.SHOWN + kernel.ASKED * task.event_driven
        self._observations = (self.size, task.standard.observation_size)
        self._numbers = (1 + len(self.info_names), self.size)

    def _log(self, sizes: Sequence[int] = (0, 0, 0, 0)) -> Log:
        kinds = zip(sizes, _ROWS, (True, True, *self.form), strict=True)
        rows = [np.zeros(size, kind) if needed else None for size, kind, needed in kinds]
        return Log._make([*rows, np.zeros(len(_ROWS), np.int64)])

    def compiled(self, function: Any, *example: Any) -> Callable[..., int]:
        """An entry that takes `arrays`. Later arguments must have the types of the `example`."""
        if (key := (function, *self.form)) not in _ENTRIES:
            _ENTRIES[key] = direct(function, *example)
        return _ENTRIES[key]

    def _example(self) -> tuple[Any, ...]:
        return kernel.run, *self.arrays, self.new_outcome(), 0, 0, 0

    @cached_property
    def _kernel(self) -> Callable[..., int]:
        return self.compiled(*self._example())

    @property
    def will_compile(self) -> bool:
        """Whether the first `run` has to compile the kernel."""
        return will_compile(*self._example())

    @property
    def address(self) -> Any:
        """Of `kernel.run` for these arrays, for other compiled code to call."""
        if self.form not in _ADDRESSES:
            _ADDRESSES[self.form] = address_of(*self._example())
        return _ADDRESSES[self.form]

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name != "_kernel"}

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
        for kind, rows in enumerate(self.recorded() if self.recording else ()):
            kept = rows[~finished[rows["env"]]]
            rows[: len(kept)], self.log.used[kind] = kept, len(kept)
        self.run(RESTART, outcome)
        outcome.finished[:] = finished[:] = waiting

    def step(self, outcome: Outcome, autoreset: bool = False) -> None:
        """Apply `actions`. Finished environments stay as they are or, with `autoreset`, restart."""
        if self.run(STEP | CHECK | RESTART if autoreset else STEP | CHECK, outcome) == BAD_ACTION:
            raise self.task.actions.refusal(self.actions)

    def step_first(self, count: int, outcome: Outcome) -> None:
        """Step only the first `count` environments, unrecorded and unchecked, for a search."""
        self._kernel(*self.arrays, outcome, STEP, 0, min(count, self.size))

    def run(self, job: int, outcome: Outcome) -> int:
        """Call the kernel for the whole batch. `outcome` must come from `new_outcome`."""
        call = self._kernel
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
            if self._kernel(*self.arrays, outcome, RESUME, number, number + 1) == DONE:
                return
        self.recording, self.log = False, self._log()
        self._kernel(*self.arrays, outcome, RESUME, number, number + 1)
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
        written, used = self.recorded(), self.log.used
        more = np.minimum(used, MAX_TRACE_ROWS - used.sum())
        self.log = self._log(used + more + (2 * self.size + 2) * places + _SPARE_LOG_ROWS)
        self.log.used[:] = used
        for rows, kept in zip(self.recorded(), written, strict=True):
            raw(rows)[:] = raw(kept)

    def start_recording(self) -> None:
        """Keep a trace from now on. `restart` clears an environment's part of it."""
        if not self.recording:
            self.recording, self.log = True, self._log()
            self._make_room()
            if self.state.envs["key"].any():  # an episode is under way
                self.run(kernel.RECORD, self.new_outcome())

    def end_at(self, time: float) -> None:
        self.parameters.routes["horizon"] = time

    @contextmanager
    def ending_at(self, time: float, outcome: Outcome) -> Iterator[None]:
        """Inside the block, episodes finish at `time`. After it they go on to their horizon."""
        self.end_at(time)
        yield
        self.end_at(self.task.horizon)
        self.state.finished[:] = False
        self.state.steps[:] -= 1  # take the rest of the step that was cut, with the same actions
        self.run(STEP, outcome)

    def recorded(self) -> list[Records]:
        """The trace's rows of stops, buses, boardings and incidents, as views."""
        return [
            np.zeros(0, kind) if rows is None else rows[:used]
            for rows, kind, used in zip(self.log, _ROWS, self.log.used, strict=False)
        ]

    def branch(self, source: State, number: int, keys: Records) -> None:
        """Copy one environment into a future for each key. Any other environments are finished."""
        self.state.gather(source, np.full(len(keys), number))
        arguments = *self.arrays[:3], np.ascontiguousarray(keys, np.uint64)
        self.compiled(redraw, *arguments)(*arguments)
        self.state.finished[:] = np.arange(self.size) >= len(keys)

    @contextmanager
    def controls_kept(self) -> Iterator[None]:
        """Undo what `kernel.allow_holding` does inside the block."""
        control = self.parameters.sites["control"]
        allowed = control.copy()
        try:
            yield
        finally:
            control[...] = allowed

    def assign(self, number: int, task: Task) -> None:
        """Give one environment, about to restart, a task of the same shape with other values."""
        shares, rows = self.parameters.shares, self.parameters._replace(shares=_SHARED)
        if len(rows.routes) < self.size:
            rows = mapped(lambda array: array.repeat(self.size, axis=0), rows)
            self.parameters = rows._replace(shares=shares)
        drawn = build_parameters(task)._replace(shares=_SHARED)
        for mine, theirs in zip(leaves(rows), leaves(drawn), strict=True):
            mine[number] = theirs[0]
