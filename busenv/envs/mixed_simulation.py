"""Stepping simulations of any routes together, in one compiled call for each kernel they need."""

from __future__ import annotations

from collections.abc import Callable
from functools import cache, partial
from typing import Any, NamedTuple

import numpy as np

from busenv.actions import Actions
from busenv.engine import kernel
from busenv.engine.addresses import address_of, call_at, new_pins, pin, recall
from busenv.engine.jit import entry_for, part
from busenv.engine.kernel import DONE, RESTART, STEP, Outcome
from busenv.engine.layout import Log, Parameters, Records
from busenv.engine.prefetch import fetch, prefetch
from busenv.engine.simulation import Simulation
from busenv.engine.state import State
from busenv.engine.surroundings import AROUND
from busenv.engine.threads import spread
from busenv.errors import whole
from busenv.scenario.builtin import DEFAULT
from busenv.task import Task
from busenv.views.dispatch import UNIT, extend
from busenv.views.general import GeneralViews, Tables, generalise
from busenv.views.standard import SEEN

_PIN, _SHOW = -1, -2  # jobs besides the kernel's: note a seat, or report what its own call wrote
_NO_UNITS = np.zeros(0, UNIT)


class Seat(NamedTuple):
    """The arrays of one member, which has one or more environments on one route."""

    parameters: Parameters
    state: State
    log: Log
    actions: Records
    outcome: Outcome
    tables: Tables
    units: Records
    views: Records  # its observations in the task's view


class _Form(NamedTuple):
    """What the members that need one kernel have in common."""

    run: Callable[..., int]  # `run_seats`
    example: Seat
    code: tuple[int, int, int]


@part
def _prefetch(seat: Seat) -> None:
    """No two members need be near each other in memory, so the processor foresees nothing."""
    prefetch(seat.state, 0)
    fetch(seat.parameters.routes, 0)
    fetch(seat.tables.scales.units, 0)
    fetch(seat.actions, 0)
    fetch(seat.outcome.observations, 0)
    fetch(seat.outcome.numbers, 0)
    fetch(seat.outcome.finished, 0)
    fetch(seat.views, 0)


@entry_for("the mixed batch")
def run_seats(
    example: Seat,
    pins: Records,
    members: Records,
    code: tuple[int, int, int],
    actions: Records,
    outcome: Outcome,
    seen: Records,
    around: Records,
    job: int,
) -> int:
    """Do a job for some members. `code` has the addresses of their kernel and views, or 0."""
    for turn, member in enumerate(members):
        if job == _PIN:
            pin(example, pins, member)
            continue
        if turn + 2 < len(members):
            fetch(pins, members[turn + 2])
        if turn + 1 < len(members):
            _prefetch(recall(example, pins, members[turn + 1]))
        seat = recall(example, pins, member)
        own, views, count = seat.outcome, seat.views, len(seat.actions)
        first = member * count
        if job != _SHOW:
            for env in range(count):
                for bus in range(seat.actions.shape[1]):
                    seat.actions[env, bus] = actions[first + env, bus]
            zero = np.int64(0)
            call_at(code[0], (seat[0], seat[1], seat[2], seat.actions, own, job, zero, count))
        if code[1] != 0:
            call_at(code[1], (own.observations, seat.tables, seen, views))
        if code[2] != 0:
            call_at(code[2], (seat[0], seat[1], seat[2], seat.units, around, views))
        for env in range(count):
            view, out = views[env], outcome.observations[first + env]
            for index in range(min(len(view), len(out))):
                out[index] = view[index]
            for index in range(len(view), len(out)):
                out[index] = 0.0
            for row in range(len(own.numbers)):
                outcome.numbers[row, first + env] = own.numbers[row, env]
            outcome.finished[first + env] = own.finished[env]
    return DONE


@cache
def _no_view() -> GeneralViews:
    """Its tables fill a seat that needs none, so that all seats have one type."""
    return GeneralViews(Task.make(DEFAULT))


class MixedSimulation(Simulation):
    """Each `copies` environments in a row are a member: a simulation with a route of its own.

    Its `state` has only the records of whole environments, which the members share with it. Its
    observations are `width` numbers in the task's view.
    """

    def __init__(
        self, task: Task, kind: Actions, width: int, size: int, copies: int, threads: int
    ) -> None:
        self.task, self.kind, self.size, self.copies = task, kind, size, copies
        self.threads = whole("threads", threads, most=1024)
        self.state, self.actions = State.of_envs(size), np.zeros((size, kind.width))
        self.recording = self.seeded = False
        self.info_names = kernel.SHOWN + kernel.ASKED * task.event_driven
        self._observations, self._numbers = (size, width), (1 + len(self.info_names), size)
        self.members: dict[int, tuple[Simulation, GeneralViews | None]] = {}
        self._unseat()

    def _unseat(self) -> None:
        count = self.size // self.copies
        self.recorded_members: set[int] = set()  # these step themselves, as their traces may grow
        self._seats: dict[int, Seat] = {}  # keeps alive whatever is pinned
        self._pins, self._forms = new_pins(count), np.full(count, -1)
        self._calls: dict[int, _Form] = {}

    def __getstate__(self) -> dict[str, Any]:
        return {k: v for k, v in vars(self).items() if k not in ("_seats", "_pins", "_calls")}

    def reseat(self) -> None:
        """In a copy, whose arrays are elsewhere."""
        self._unseat()
        for index, member in self.members.items():
            self.seat(index, *member)

    def _prepare(self, simulation: Simulation, seat: Seat) -> _Form:
        view, own = self.task.view, seat.outcome
        seen, around = np.empty(2, SEEN), np.empty(1, AROUND)
        general = own.observations, seat.tables, seen, seat.views
        code = (
            address_of(kernel.run, *seat[:5], 0, 0, 0),
            0 if view == "standard" else address_of(generalise, *general),
            address_of(extend, *seat[:3], seat.units, around, seat.views)
            if view == "dispatch"
            else 0,
        )
        example = seat, self._pins, self._forms, code, seat.actions, own, seen, around, 0
        return _Form(simulation.compiled(run_seats, *example), seat, code)

    def _call(self, form: _Form, members: Records, outcome: Outcome, job: int) -> None:
        scratch = np.empty(2, SEEN), np.empty(1, AROUND)
        form.run(form.example, self._pins, members, form.code, self.actions, outcome, *scratch, job)

    def seat(self, index: int, simulation: Simulation, view: GeneralViews | None) -> None:
        """Make a simulation a member, in the place of any other."""
        rows = slice(index * self.copies, (index + 1) * self.copies)
        simulation.state = simulation.state.share(self.state, rows)
        self.members[index], outcome = (simulation, view), simulation.new_outcome()
        views = outcome.observations
        if view:
            views = np.empty((self.copies, simulation.task.observation_size), np.float32)
        units = getattr(view, "units", _NO_UNITS)
        seat = Seat(*simulation.arrays, outcome, (view or _no_view()).tables, units, views)
        self._forms[index] = form = simulation.form[0] + 2 * simulation.form[1]
        if form not in self._calls:
            self._calls[form] = self._prepare(simulation, seat)
        self._seats[index] = seat
        self._call(self._calls[form]._replace(example=seat), np.array([index]), outcome, _PIN)
        self.recorded_members.discard(index)
        if simulation.recording:
            self.recorded_members.add(index)

    def step(self, outcome: Outcome, autoreset: bool = False) -> None:
        self.kind.check(self.actions)
        self.run(STEP, outcome)

    def _work(self, job: int, outcome: Outcome, forms: Records, first: int, beyond: int) -> None:
        for number, form in self._calls.items():
            self._call(form, first + np.flatnonzero(forms[first:beyond] == number), outcome, job)

    def run(self, job: int, outcome: Outcome) -> int:
        forms = self._forms.copy()
        if job == RESTART:
            forms[~self.state.finished[:: self.copies]] = -1
        for index in [each for each in self.recorded_members if forms[each] >= 0]:
            simulation, first = self.members[index][0], index * self.copies
            own = simulation.actions
            own[...] = self.actions[first : first + self.copies, : own.shape[1]]
            simulation.run(job, self._seats[index].outcome)
            self._work(_SHOW, outcome, forms, index, index + 1)
            forms[index] = -1
        if self.threads == 1:
            self._work(job, outcome, forms, 0, len(forms))
        else:
            spread(partial(self._work, job, outcome, forms), len(forms), self.threads)
        return DONE
