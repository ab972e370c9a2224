"""What all the interfaces share: a simulation with options, drawn scenarios and user functions."""

from __future__ import annotations

import copy
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from gymnasium import spaces
from gymnasium.error import ResetNeeded

from busenv import drawing
from busenv.engine.kernel import REWARD, TOTALS, Outcome
from busenv.engine.layout import Parameters, Records
from busenv.engine.simulation import Simulation
from busenv.engine.state import State, bytes_in, check_room
from busenv.envs.options import Ranges, checked_ranges, draw_task, start_from
from busenv.envs.situation import (
    Batched,
    ObservationFunction,
    RewardFunction,
    Situations,
    checked_observation,
    checked_reward,
    each_situation,
)
from busenv.errors import BusEnvError, unknown, whole
from busenv.scenario import Scenario
from busenv.scenario.fields import flag
from busenv.task import Task
from busenv.trace import Trace, traces_of
from busenv.views.dispatch import DispatchViews
from busenv.views.general import GeneralViews

Seeds = int | Sequence[int | None] | None

METADATA: dict[str, Any] = {"render_modes": ["human", "rgb_array"], "render_fps": 30}
_VIEWS = {"general": GeneralViews, "dispatch": DispatchViews}
_WIDE = 1e9  # bounds a user's observation when no space is given


@dataclass(frozen=True)
class Saved:
    """A copy of an environment's state, from `get_state`."""

    task: Task
    state: State
    parameters: Parameters
    scenarios: tuple[Scenario, ...]
    ranges: Ranges
    totals: Records
    seen: Records

    @property
    def finished(self) -> Records:
        return self.state.finished


class Batch:
    """`size` environments of one task. The arguments are described on `BusLoopEnv`."""

    def __init__(
        self,
        task: Task,
        size: int = 1,
        *,
        threads: int = 1,
        render_mode: str | None = None,
        reward: RewardFunction | None = None,
        observation: ObservationFunction | None = None,
        observation_space: spaces.Box | None = None,
        scenario_ranges: Ranges | None = None,
        record: bool = False,
        max_episode_steps: int | None = None,
    ) -> None:
        if render_mode is not None and render_mode not in METADATA["render_modes"]:
            raise unknown("render_mode", render_mode, METADATA["render_modes"])
        for name, function in (("reward", reward), ("observation", observation)):
            if function is not None and not callable(function):
                raise BusEnvError(f"{name} must be a function of a Situation, not {function!r}")
        if observation_space is not None and observation is None:
            raise BusEnvError("observation_space describes your own observation; pass that too")
        if not isinstance(observation_space, spaces.Box | None):
            raise BusEnvError(f"observation_space must be a gymnasium Box, not {observation_space}")
        unlimited = max_episode_steps in (None, -1)  # -1 is Gymnasium's word for no limit
        self.step_limit = 0 if unlimited else whole("max_episode_steps", max_episode_steps)
        self.task, self.render_mode = task, render_mode
        self.ranges = checked_ranges(scenario_ranges, task)
        self.varies = bool(self.ranges)  # whether an env's scenario can change at a reset
        self.reward, self.observation = reward, observation
        self.actions, self.fleet = task.actions, task.scenario.n_buses
        self.view: GeneralViews | None = None
        self.simulation = self._simulation(size, threads)
        self.size = self.simulation.size
        self.scenarios = [task.scenario] * self.size
        self.action_space, self._write = self.actions.space(), self.actions.write
        self.customised = reward is not None or observation is not None
        self.info_names = self.simulation.info_names
        self.started = False
        self._spare = self.simulation.new_outcome() if self.size == 1 else None
        self._totals = np.zeros((len(TOTALS), self.size if self.customised else 0))
        self._renderers: dict[int, Any] = {}
        self.observation_space = space = observation_space or self._observation_space()
        self._seen = np.zeros((self.size if observation else 0, *space.shape), space.dtype)
        if flag("record", record):
            self.simulation.start_recording()

    def _simulation(self, size: int, threads: int) -> Simulation:
        task, worst = self.task, self.ranges.get("disruption")
        self.view = _VIEWS[task.view](task) if task.view in _VIEWS else None
        roomy = task.on(task.scenario.vary(disruption=worst[1])) if worst else task
        if self.ranges and whole("num_envs", size) > 1:  # each env has parameters of its own
            one = Simulation(roomy)
            each = bytes_in((one.parameters, one.state)) - one.parameters.shares.nbytes
            check_room(size, int(size) * each)
        return Simulation(roomy, size, threads)  # with room for the worst day's incidents

    def _observation_space(self) -> spaces.Box:
        if self.observation is None:
            return self.task.observation_space()
        probe = Batch(self.task)
        outcome, before = probe.reset(0), np.zeros((len(TOTALS), 1))
        if not isinstance(self.observation, Batched):
            own = checked_observation(
                self.observation(*each_situation(probe, outcome, before, [0]))
            )
            return spaces.Box(-_WIDE, _WIDE, own.shape, np.float32)
        own = checked_observation(self.observation(Situations(probe, outcome, before)))
        if own.shape[:1] != (1,):
            raise BusEnvError(
                f"a batched observation needs a row for each env, and for one env yours has shape "
                f"{own.shape}"
            )
        return spaces.Box(-_WIDE, _WIDE, own.shape[1:], np.float32)

    @property
    def seeds(self) -> Records:
        """Each environment's seed."""
        return self.simulation.state.seed

    def task_of(self, number: int) -> Task:
        """The task of one environment's present episode."""
        return self.task.on(self.scenarios[number]) if self.ranges else self.task

    def member(self, number: int) -> Batch:
        """The batch whose simulation runs an environment."""
        return self

    def seed(self, seeds: Seeds) -> None:
        self.simulation.seed(seeds)

    def reset(
        self,
        seed: Seeds = None,
        options: Mapping[str, Any] | None = None,
        mask: Records | None = None,
    ) -> Outcome:
        """Start new episodes: everywhere, or where `mask` is true."""
        count = self.size if mask is None else int(np.count_nonzero(mask))
        return self.reset_to(seed, start_from(options, self.task, count), mask)

    def reset_to(
        self, seed: Seeds, start: Mapping[str, Any], mask: Records | None = None
    ) -> Outcome:
        """`reset`, with its options already checked."""
        simulation, outcome = self.simulation, self.simulation.new_outcome()
        which = np.arange(self.size) if mask is None else np.flatnonzero(mask)
        if mask is not None:
            self.check_started()
            simulation.run(0, outcome)
        simulation.seed(seed, which)
        self._restart(outcome, which, start)
        self.started = True
        return self._customise(outcome, which, np.zeros(self.size, bool))

    def _draw(self, which: Records) -> None:
        """Give environments the scenarios of their next episodes."""
        for number in which.tolist():
            seed, episode = self.seeds[number], self.simulation.state.episode[number]
            task = draw_task(self.task, self.ranges, int(seed), int(episode))
            self.simulation.assign(number, task)
            self.scenarios[number] = task.scenario

    def _restart(self, outcome: Outcome, which: Records, start: Mapping[str, Any]) -> None:
        if self.varies:
            self._draw(which)
        self.simulation.restart(outcome, which, **start)
        if self.customised:
            self._totals[:, which] = 0

    def check_started(self) -> None:
        if not self.started:
            raise ResetNeeded("the environment has no episode yet; call reset() first")

    def step(
        self,
        actions: object,
        shape: tuple[int, ...],
        autoreset: bool = False,
        into: Outcome | None = None,
    ) -> Outcome:
        """Step with actions of leading `shape`. With `autoreset`, finished episodes restart.

        It may write `into` an outcome that is no longer needed, which saves making one.
        """
        self.check_started()
        simulation, outcome = self.simulation, into or self.simulation.new_outcome()
        self._write(actions, shape, simulation.actions)
        if not (self.customised or self.varies or simulation.recording):
            simulation.step(outcome, autoreset)
            outcome = self.in_view(outcome) if self.view else outcome
            return self._truncate(outcome) if self.step_limit else outcome
        finished = simulation.state.finished.copy()
        simulation.step(outcome)
        if autoreset and finished.any():
            self._restart(outcome, np.flatnonzero(finished), {})
        outcome = self._customise(outcome, np.arange(self.size), ~finished)
        return self._truncate(outcome) if self.step_limit else outcome

    def step_one(self, action: object) -> tuple[Records, float, bool, dict[str, Any]]:
        """`step` in a batch of one: its observation, reward, whether it finished, and info."""
        outcome = self.step(action, (), False, self._spare)
        reward, *numbers = outcome.numbers.ravel().tolist()
        return outcome.observations[0].copy(), reward, outcome.finished.item(), self._info(numbers)

    def shown(self, observations: Records) -> Records:
        """The engine's present observations, in the task's view."""
        return self.view(observations, self.simulation) if self.view else observations

    def in_view(self, outcome: Outcome) -> Outcome:
        return Outcome(self.shown(outcome.observations), outcome.numbers, outcome.finished)

    def present(self) -> Outcome:
        """What the engine shows now, in the standard view."""
        self.check_started()
        outcome = self.simulation.new_outcome()
        self.simulation.run(0, outcome)
        return outcome

    def look(self, bus: int) -> tuple[Records, dict[str, Any]]:
        """In a batch of one that asks one bus at a time: another bus's observation and info."""
        with self.simulation.state.showing(bus):
            outcome = self.in_view(self.present())
        seen = outcome.observations
        if self.observation:
            seen = self._own(self.observation, outcome, np.arange(1)).astype(self._seen.dtype)
        return seen[0], self.infos(outcome)[0]

    def gather(self, rows: Records) -> Outcome:
        """Make each environment a copy of another, random draws included, and observe them."""
        self.simulation.state.gather(self.simulation.state.copy(), rows)
        return self.in_view(self.present())

    def action_masks(self) -> Records:
        """Which choices are open, as [env, bus or the one that is asked, choice]."""
        self.check_started()
        say = np.ones((self.size, 1), bool) if self.task.event_driven else self._say()
        return self.actions.masks(say, self.simulation.state.open_orders)

    def _say(self) -> Records:
        return self.task.has_say(self.task.views(self.shown(self.present().observations)))

    def _truncate(self, outcome: Outcome) -> Outcome:
        """End the episodes that have had `max_episode_steps`."""
        state = self.simulation.state
        outcome.finished[:] = state.finished[:] = state.finished | (state.steps >= self.step_limit)
        return outcome

    def follow(self, outcome: Outcome) -> Outcome:
        """Restart the episodes that `outcome` ended, and return it with their first steps."""
        fresh = self.reset(mask=outcome.finished)
        fresh.numbers[:, ~outcome.finished] = outcome.numbers[:, ~outcome.finished]
        fresh.observations[~outcome.finished] = outcome.observations[~outcome.finished]
        return fresh

    def infos(self, outcome: Outcome, which: Any = slice(None)) -> list[dict[str, Any]]:
        """An `info` for each environment, or for the chosen ones."""
        return [self._info(row) for row in outcome.numbers[1:, which].T.tolist()]

    def _info(self, numbers: list[float]) -> dict[str, Any]:
        time, arrived, boarded, wait, held, ride, refusals, put_off, left, missed, riders, *more = (
            numbers
        )
        info = {  # spelled out, which takes a third of the time of zipping `info_names`
            "time": time,
            "arrived": arrived,
            "boarded": boarded,
            "waiting_time": wait,
            "held_time": held,
            "ride_time": ride,
            "refusals": refusals,
            "put_off": put_off,
            "left_behind": left,
            "missed_calls": missed,
            "on_board": riders,
        }
        if more:
            info["elapsed"], info["bus"], info["stop"] = more[0], int(more[1]), int(more[2])
        return info

    def _own(
        self, function: Any, outcome: Outcome, which: Records, reward: bool = False
    ) -> Records:
        """What one of the user's functions returns for `which` environments."""
        shape = self._seen.shape[1:]
        if isinstance(function, Batched):
            own = function(Situations(self, outcome, self._totals))
            if reward:
                return np.asarray(checked_reward(own, self.size)[which])
            return checked_observation(own, (self.size, *shape))[which]
        each = map(function, each_situation(self, outcome, self._totals, which.tolist()))
        return np.array(
            [checked_reward(v) if reward else checked_observation(v, shape) for v in each]
        )

    def _customise(self, outcome: Outcome, which: Records, stepped: Records) -> Outcome:
        """Call the user's functions for `which` environments. Others keep what they last saw."""
        outcome = self.in_view(outcome)
        if not self.customised:
            return outcome
        rewards, moved = outcome.numbers[REWARD].copy(), np.flatnonzero(stepped)
        if self.reward and len(moved):
            rewards[moved] = self._own(self.reward, outcome, moved, reward=True)
        if self.observation and len(which):
            self._seen[which] = self._own(self.observation, outcome, which)
        outcome.numbers[REWARD] = rewards
        np.copyto(self._totals, outcome.numbers[1 : 1 + len(TOTALS)], where=stepped)
        return outcome._replace(observations=self._seen.copy()) if self.observation else outcome

    def get_state(self) -> Saved:
        self.check_started()
        parameters = self.simulation.parameters
        return Saved(
            self.task,
            self.simulation.state.copy(),
            copy.deepcopy(parameters) if self.ranges else parameters,
            tuple(self.scenarios),
            self.ranges,
            self._totals.copy(),
            self._seen.copy(),
        )

    def set_state(self, saved: Saved) -> None:
        if not isinstance(saved, Saved):
            raise BusEnvError(f"set_state takes what get_state returns, not {type(saved).__name__}")
        same_task = saved.task is self.task or saved.task == self.task
        theirs = len(saved.scenarios), saved.ranges, saved.totals.shape, saved.seen.shape
        mine = self.size, self.ranges, self._totals.shape, self._seen.shape
        if not same_task or theirs != mine:
            raise BusEnvError(
                "that state comes from an env with another scenario, settings or batch size; "
                "restore it into one made with the same arguments"
            )
        simulation = self.simulation
        simulation.state.restore(saved.state)
        simulation.parameters = copy.deepcopy(saved.parameters) if self.ranges else saved.parameters
        self.scenarios, self._totals = list(saved.scenarios), saved.totals.copy()
        self._seen[...] = saved.seen
        self.started = simulation.seeded = True
        if simulation.recording:  # what was recorded may not lead to this state
            simulation.recording = False
            simulation.start_recording()

    def traces(self) -> list[Trace]:
        """What each environment has done in its present episode."""
        self.check_started()
        if not self.simulation.recording:
            raise BusEnvError("nothing was recorded; make the env with record=True")
        return traces_of(self.simulation, self.scenarios)

    def recording_of(self, number: int) -> tuple[Batch, int]:
        """The batch that records an environment from now on, and its number there."""
        self.simulation.start_recording()
        return self, number

    def render(self, number: int = 0) -> Any:
        """Draw one environment. The first call starts the trace that the picture is made from."""
        if self.render_mode is None:
            return None
        self.check_started()
        if number not in self._renderers:
            self._renderers[number] = drawing.renderer(self.render_mode, METADATA["render_fps"])
        return self._renderers[number].render(*self.recording_of(number))

    def close(self) -> None:
        while self._renderers:
            self._renderers.popitem()[1].close()

    def __getstate__(self) -> dict[str, Any]:
        return {**self.__dict__, "_renderers": {}}
