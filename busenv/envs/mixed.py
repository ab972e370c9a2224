"""A batch whose envs run different routes and fleets, drawn anew at each reset."""

from __future__ import annotations

import copy
import secrets
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NoReturn

import numpy as np
from gymnasium import spaces

from busenv.actions import HoldOrGo
from busenv.engine.kernel import Outcome
from busenv.engine.layout import Records, record_type
from busenv.engine.simulation import set_seeds
from busenv.envs.batch import Batch, Saved, Seeds
from busenv.envs.options import Ranges, checked_ranges, draw_task
from busenv.envs.routes import Routes
from busenv.errors import BusEnvError, whole
from busenv.features import BOUND
from busenv.task import Task
from busenv.trace import Trace

_COUNTER = record_type(seed="u8", episode="u8")
_MOST_MEMBERS = 100_000
_MOST_KEPT = 2_500  # members that rest, so that their routes need not be worked out again


@dataclass(frozen=True)
class SavedMix:
    """A copy of a mixed batch's state, from `get_state`."""

    source: tuple[Any, ...]
    counters: Records
    members: tuple[Saved, ...]
    latest: Outcome

    @property
    def finished(self) -> Records:
        return self.latest.finished


class MixedBatch(Batch):
    """Each env is a `Batch` of its own, called a member.

    In the loop env, the spaces fit the largest fleet. A smaller one has zeros for the views of the
    buses that it lacks, and their actions have no effect.

    Args:
        routes: What to draw from.
        settings: The arguments of `Task.make` after the scenario.
        size: The number of envs.
        copies: This many envs in a row share a member, and so a route and its random draws.
        scenario_ranges: Varies each route that is drawn.
        **options: The other arguments of `Batch`.
    """

    def __init__(
        self,
        routes: Routes,
        settings: Mapping[str, Any],
        size: int = 1,
        *,
        copies: int = 1,
        scenario_ranges: Ranges | None = None,
        **options: Any,
    ) -> None:
        self.routes, self.settings, self.copies = routes, dict(settings), copies
        self.size = whole("num_envs", size, most=_MOST_MEMBERS * copies)
        self.task = task = Task.make(routes.first, **settings)
        self.ranges = checked_ranges(scenario_ranges, task)
        for scenario in routes.scenarios:
            checked_ranges(scenario_ranges, own := Task.make(scenario, **settings))
            own.warn_if_overloaded()
        if routes.generated and self.ranges.keys() - {"disruption"}:
            raise BusEnvError("generated routes already vary; give a range only for disruption")
        varied = self.ranges.get("n_buses")
        self.fleet = int(varied[1]) if varied else routes.largest_fleet
        example = Batch(task, **options)
        self.render_mode, self.info_names = example.render_mode, example.info_names
        self.observation, self.reward = example.observation, example.reward
        self.observation_space, self._actions = example.observation_space, task.actions
        if not task.event_driven:
            self._fit_the_largest_fleet()
        self.action_space, self._spare = self._actions.space(), None
        self._options = {**options, "threads": 1}
        if self.observation:
            self._options["observation_space"] = self.observation_space
        self.members: list[Batch] = [example] * (self.size // copies)
        self.scenarios = [task.scenario] * self.size
        self.started = False
        self._keys: list[int | None] = [None] * len(self.members)
        self._resting: dict[int, Batch] = {}
        self._renderers: dict[int, Any] = {}
        self._counters = np.zeros(len(self.members), _COUNTER)
        self.seed(secrets.randbits(63))
        shape, dtype = (self.size, *self.observation_space.shape), self.observation_space.dtype
        numbers = np.zeros((1 + len(self.info_names), self.size))
        self.latest = Outcome(np.zeros(shape, dtype), numbers, np.zeros(self.size, bool))

    def _fit_the_largest_fleet(self) -> None:
        self._actions = HoldOrGo(self.fleet)
        if self.observation is None:
            if self.task.view == "standard":
                raise BusEnvError(
                    "these routes or fleets differ, and the loop env's standard observation fits "
                    'only one; pass view="general", or use busenv/BusHolding-v0'
                )
            size = self.fleet * self.task.view_size
            self.observation_space = spaces.Box(-BOUND, BOUND, (size,), np.float32)

    @property
    def simulation(self) -> NoReturn:  # type: ignore[override]
        raise BusEnvError("this needs an env with one route and fleet; give it a single scenario")

    @property
    def seeds(self) -> Records:
        return self._counters["seed"].repeat(self.copies)

    @property
    def varies(self) -> bool:
        return True

    def member(self, number: int) -> Batch:
        return self.members[number // self.copies]

    def task_of(self, number: int) -> Task:
        return self.member(number).task

    def seed(self, seeds: Seeds, which: Records | None = None) -> None:
        if self.copies > 1 and isinstance(seeds, Sequence):
            seeds = seeds[:: self.copies]
        set_seeds(self._counters, seeds, which)

    def _take(self, index: int, key: int | None, member: Batch) -> None:
        """Put a member in a place, and keep the one that was there for when its route comes up."""
        old, old_key = self.members[index], self._keys[index]
        if old_key is not None and len(self._resting) < _MOST_KEPT:
            self._resting[old_key] = old
        self.members[index], self._keys[index] = member, key
        self.scenarios[self._rows(index)] = [member.task.scenario] * self.copies

    def _rows(self, index: int) -> slice:
        return slice(index * self.copies, (index + 1) * self.copies)

    def _draw(self, index: int, seed: int, episode: int) -> Batch:
        key = self.routes.draw(seed, episode)
        if key != self._keys[index]:
            member = self._resting.pop(key, None)
            if member is None:
                task = Task.make(self.routes[key], **self.settings)
                task = draw_task(task, self.ranges, seed, episode) if self.ranges else task
                member = Batch(task, self.copies, **self._options)
            self._take(index, None if self.ranges else key, member)
        return self.members[index]

    def _begin(self, index: int) -> None:
        seed, episode = self._counters[index].item()
        self._counters["episode"][index] += 1
        member = self._draw(index, seed, episode)
        member.seed(0)
        state = member.simulation.state
        state.seed[:], state.episode[:] = seed, episode
        self.latest.observations[self._rows(index)] = 0
        self._keep(index, member.reset_to(None, {}))

    def _keep(self, index: int, outcome: Outcome) -> None:
        rows, (observations, numbers, finished) = self._rows(index), self.latest
        if self.observation is None:
            observations = observations[:, : outcome.observations.shape[1]]
        observations[rows], numbers[:, rows], finished[rows] = outcome

    def _report(self) -> Outcome:
        return Outcome(*(array.copy() for array in self.latest))

    def reset_to(
        self, seed: Seeds, start: Mapping[str, Any], mask: Records | None = None
    ) -> Outcome:
        if start:
            raise BusEnvError(
                f"the reset option {next(iter(start))} is for one route and fleet; leave it out"
            )
        which = np.arange(len(self.members))
        if mask is not None:
            self.check_started()
            which = np.flatnonzero(mask[:: self.copies])
        self.seed(seed, which)
        for index in which.tolist():
            self._begin(index)
        self.started = True
        return self._report()

    def _checked(self, actions: object, shape: tuple[int, ...]) -> Records:
        """The actions by env. A bad one is refused before any member has moved."""
        checked = np.empty((self.size, self._actions.width))
        self._actions.write(actions, shape, checked)
        self._actions.check(checked)
        return checked

    def step(
        self,
        actions: object,
        shape: tuple[int, ...],
        autoreset: bool = False,
        into: Outcome | None = None,
    ) -> Outcome:
        self.check_started()
        rows, ended = self._checked(actions, shape), self.latest.finished[:: self.copies].tolist()
        for index, member in enumerate(self.members):
            if autoreset and ended[index]:
                self._begin(index)
            else:
                own = rows[self._rows(index), : member.fleet]
                self._keep(index, member.step(own, (self.copies,)))
        return self._report()

    def gather(self, rows: Records) -> Outcome:
        for index, member in enumerate(self.members):
            self._keep(index, member.gather(rows[self._rows(index)] % self.copies))
        return self._report()

    def action_masks(self) -> Records:
        self.check_started()
        padded = self._actions.masks(np.zeros((self.size, self._actions.width), bool))
        for index, member in enumerate(self.members):
            own = member.action_masks()
            padded[self._rows(index), : own.shape[1]] = own
        return padded

    @property
    def _source(self) -> tuple[Any, ...]:
        return self.routes, self.settings, self.ranges, self.size, self.copies

    def get_state(self) -> SavedMix:  # type: ignore[override]
        self.check_started()
        members = tuple(member.get_state() for member in self.members)
        return SavedMix(self._source, self._counters.copy(), members, self._report())

    def set_state(self, saved: Any) -> None:
        if not isinstance(saved, SavedMix) or saved.source != self._source:
            raise BusEnvError(
                "set_state takes what get_state returns in an env made with the same arguments"
            )
        for index, own in enumerate(saved.members):
            if not self.started or own.task is not self.members[index].task:
                self._take(index, None, Batch(own.task, self.copies, **self._options))
            self.members[index].set_state(own)
        self._counters, self.latest = saved.counters.copy(), copy.deepcopy(saved.latest)
        self.started = True

    def traces(self) -> list[Trace]:
        self.check_started()
        return [trace for member in self.members for trace in member.traces()]

    def recording_of(self, number: int) -> tuple[Batch, int]:
        return self.member(number).recording_of(number % self.copies)

    def __getstate__(self) -> dict[str, Any]:
        return {**super().__getstate__(), "_resting": {}}
