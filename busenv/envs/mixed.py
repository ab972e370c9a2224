"""A batch whose envs run different routes and fleets, drawn anew at each reset."""

from __future__ import annotations

import copy
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from gymnasium import spaces

from busenv.actions import HoldOrGo
from busenv.engine.kernel import Outcome
from busenv.engine.layout import Records
from busenv.engine.state import bytes_in, check_room
from busenv.envs.batch import Batch, Saved, Seeds
from busenv.envs.mixed_simulation import MixedSimulation
from busenv.envs.options import checked_ranges, draw_task
from busenv.envs.routes import TRAINING_ROUTES, Routes
from busenv.errors import BusEnvError, whole
from busenv.features import BOUND
from busenv.scenario.fields import flag
from busenv.task import Task
from busenv.trace import Trace

_MOST_KEPT = 2_500  # routes that need not be worked out again
_MOST_STOPS = 400  # more than any generated route has
_MEMBER_BYTES = 20_000  # its Python objects and its observations
_ROUTE = 1.5  # times its tables, with its Python objects
_SURELY_FITS, _SAMPLED = 2_000, 16  # envs; and the generated routes that a larger batch is sized by


@dataclass(frozen=True)
class SavedMix:
    """A copy of a mixed batch's state, from `get_state`."""

    source: tuple[Any, ...]
    members: tuple[Saved, ...]
    totals: Records
    seen: Records

    @property
    def finished(self) -> Records:
        return np.concatenate([member.finished for member in self.members])


class MixedBatch(Batch):
    """Each env also has a `Batch` of its own, called a member, for whatever needs a single route.

    In the loop env, the spaces fit the largest fleet. A smaller one has zeros for the views of the
    buses that it lacks, and their actions have no effect.

    Args:
        routes: What to draw from.
        settings: The arguments of `Task.make` after the scenario.
        size: The number of envs.
        copies: This many envs in a row share a member, and so a route and its random draws.
        record: Each member keeps a trace.
        **options: The other arguments of `Batch`. `scenario_ranges` varies each drawn route.
    """

    simulation: MixedSimulation

    def __init__(
        self,
        routes: Routes,
        settings: Mapping[str, Any],
        size: int = 1,
        *,
        copies: int = 1,
        record: bool = False,
        **options: Any,
    ) -> None:
        self.routes, self.settings, self.copies = routes, dict(settings), copies
        self._record, self._known = flag("record", record), dict[int, Batch]()
        super().__init__(Task.make(routes.first, **settings), size, **options)
        self.members = [self._blank(Batch(self.task, copies))] * (self.size // copies)

    def _simulation(self, size: int, threads: int) -> MixedSimulation:
        routes, task, size, self.varies = self.routes, self.task, whole("num_envs", size), True
        tasks = [Task.make(scenario, **self.settings) for scenario in routes.scenarios]
        for own in tasks:
            checked_ranges(self.ranges, own)
            own.warn_if_overloaded()
        if routes.generated and self.ranges.keys() - {"disruption"}:
            raise BusEnvError("generated routes already vary; give a range only for disruption")
        varied = self.ranges.get("n_buses")
        self.fleet, width = int(varied[1]) if varied else routes.largest_fleet, task.view_size
        if not task.event_driven:
            self.actions, width = HoldOrGo(self.fleet), width * self.fleet
            if task.view == "standard" and self.observation is None:
                raise BusEnvError(
                    "these routes or fleets differ, and the loop env's standard observation fits "
                    'only one; pass view="general", or use busenv/BusHolding-v0'
                )
            if task.view == "standard":  # for the user's function, with the queues
                stops = [len(each.stops) for each in routes.scenarios]
                width += max([_MOST_STOPS * bool(routes.generated), *stops])
        if size > _SURELY_FITS:
            check_room(size, self._bytes_for(size // self.copies))
        return MixedSimulation(task, self.actions, width, size, self.copies, threads)

    def _bytes_for(self, members: int) -> float:
        """Each has a state. It shares its route's tables, unless those vary or are not kept."""
        own = range(len(self.routes.scenarios))
        family = TRAINING_ROUTES if self.routes.generated else ()
        states, tables = [], []
        for key in (*own, *family[:_SAMPLED]):
            model = self._new(key, 0, 0)
            states.append(bytes_in(model.simulation.state))
            tables.append(bytes_in((model.simulation.parameters, model.view and model.view.tables)))
        count = len(own) + len(family)
        distinct = members if self.ranges or count > _MOST_KEPT else min(members, count)
        return members * (max(states) + _MEMBER_BYTES) + distinct * _ROUTE * float(np.mean(tables))

    def _observation_space(self) -> spaces.Box:
        if self.observation or self.task.event_driven:
            return super()._observation_space()
        return spaces.Box(-BOUND, BOUND, (self.fleet * self.task.view_size,), np.float32)

    def member(self, number: int) -> Batch:
        return self.members[number // self.copies]

    def task_of(self, number: int) -> Task:
        return self.member(number).task

    def _new(self, key: int, seed: int, episode: int) -> Batch:
        """A batch of an episode's route, of which members are copies."""
        if (found := self._known.get(key)) is None:
            task = Task.make(self.routes[key], **self.settings)
            task = draw_task(task, self.ranges, seed, episode) if self.ranges else task
            found = Batch(task, self.copies)
            if len(self._known) < _MOST_KEPT and not self.ranges:
                self._known[key] = found
        return found

    def _blank(self, model: Batch) -> Batch:
        """A member that shares everything but its state with a model, which is never played."""
        member = copy.copy(model)
        member.simulation = own = copy.copy(model.simulation)
        own.state = own.state.copy()
        own.actions, member.started, own.seeded = own.actions.copy(), True, True
        member.observation = self.observation  # so that policies know what the user sees
        if self._record:
            own.start_recording()
        return member

    def _seat(self, index: int, member: Batch) -> None:
        self.members[index], first = member, index * self.copies
        self.scenarios[first : first + self.copies] = [member.task.scenario] * self.copies
        self.simulation.seat(index, member.simulation, member.view)

    def _draw(self, which: Records) -> None:
        state = self.simulation.state
        for first in which[:: self.copies].tolist():
            seed, episode = int(state.seed[first]), int(state.episode[first])
            member = self._blank(self._new(self.routes.draw(seed, episode), seed, episode))
            member.simulation.state.seed[:], member.simulation.state.episode[:] = seed, episode
            self._seat(first // self.copies, member)

    def reset_to(
        self, seed: Seeds, start: Mapping[str, Any], mask: Records | None = None
    ) -> Outcome:
        if start:
            raise BusEnvError(
                f"the reset option {next(iter(start))} is for one route and fleet; leave it out"
            )
        if not self.simulation.seeded:
            self.seed(None)
        return super().reset_to(seed, start, mask)

    def gather(self, rows: Records) -> Outcome:
        for member, own in zip(self.members, rows.reshape(-1, self.copies), strict=True):
            member.simulation.state.gather(member.simulation.state.copy(), own % self.copies)
        return self.present()

    def _say(self) -> Records:
        if self.task.view != "standard":
            views = self.present().observations.reshape(self.size, self.fleet, -1)
            return self.task.has_say(views)
        return np.vstack(
            [np.pad(each._say(), ((0, 0), (0, self.fleet - each.fleet))) for each in self.members]
        )

    @property
    def _source(self) -> tuple[Any, ...]:
        shapes = self._totals.shape, self._seen.shape
        return self.routes, self.settings, self.ranges, self.size, self.copies, shapes

    def get_state(self) -> SavedMix:  # type: ignore[override]
        self.check_started()
        members = tuple(member.get_state() for member in self.members)
        return SavedMix(self._source, members, self._totals.copy(), self._seen.copy())

    def set_state(self, saved: Any) -> None:
        if not isinstance(saved, SavedMix) or saved.source != self._source:
            raise BusEnvError(
                "set_state takes what get_state returns in an env made with the same arguments"
            )
        for index, own in enumerate(saved.members):
            if not self.started or own.task is not self.members[index].task:
                self._seat(index, self._blank(Batch(own.task, self.copies)))
            self.members[index].set_state(own)
            self._seat(index, self.members[index])
        self._totals, self._seen[...] = saved.totals.copy(), saved.seen
        self.started = self.simulation.seeded = True

    def traces(self) -> list[Trace]:
        self.check_started()
        return [trace for member in self.members for trace in member.traces()]

    def recording_of(self, number: int) -> tuple[Batch, int]:
        self.simulation.recorded_members.add(number // self.copies)
        return self.member(number).recording_of(number % self.copies)

    def __getstate__(self) -> dict[str, Any]:
        return {**super().__getstate__(), "_known": {}}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        self.simulation.reseat()
