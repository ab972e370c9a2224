"""The Gymnasium environments: a batch of one."""

from __future__ import annotations

import warnings
from typing import Any, Unpack

import gymnasium
import numpy as np
from numpy.typing import NDArray

from busenv.envs.arguments import Dispatch, Holding, Loop, takes
from busenv.envs.batch import METADATA, Batch, Saved
from busenv.envs.making import make_batch
from busenv.envs.options import implied_seed
from busenv.envs.routes import ScenarioArgument
from busenv.envs.spec import PlainSpec
from busenv.errors import whole
from busenv.scenario import Scenario
from busenv.scenario.builtin import DEFAULT
from busenv.task import Task
from busenv.trace import Trace


class BusEnv(gymnasium.Env[Any, Any]):
    """What the environments share.

    Each names `gymnasium.Env` as a base again, because skrl looks only at an env's direct bases.
    """

    metadata = METADATA
    spec = PlainSpec()
    kind: str

    def __init__(self, batch: Batch) -> None:
        self.batch = batch
        self.task: Task = self.batch.task
        self.render_mode = self.batch.render_mode
        self.observation_space = self.batch.observation_space
        self.action_space = self.batch.action_space
        self._over = False

    @property
    def scenario(self) -> Scenario:
        """The scenario of the present episode."""
        return self.batch.scenarios[0]

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Any, dict[str, Any]]:
        seed = None if seed is None else whole("seed", seed, least=0, most=2**128)
        used = implied_seed(self, self.batch.started) if seed is None else seed
        outcome, self._over = self.batch.reset(used, options), False
        super().reset(seed=seed)
        if self.render_mode == "human":
            self.render()
        return outcome.observations[0], self.batch.infos(outcome)[0]

    def step(self, action: Any) -> tuple[Any, float, bool, bool, dict[str, Any]]:
        if self._over:
            warnings.warn("the episode is over, so step() does nothing; call reset()", stacklevel=2)
        observation, reward, self._over, info = self.batch.step_one(action)
        if self.render_mode == "human":
            self.render()
        return observation, reward, False, self._over, info

    def action_masks(self) -> NDArray[np.bool_]:
        """The open choices, as MaskablePPO takes them. The loop env has two for each bus."""
        return self.batch.action_masks().ravel()

    def get_state(self) -> Saved:
        """A copy of the state, random draws included, that `set_state` can go back to."""
        return self.batch.get_state()

    def set_state(self, state: Saved) -> None:
        self.batch.set_state(state)
        self._over = bool(state.finished[0])

    def trace(self) -> Trace:
        """The episode so far, for an env made with `record=True`."""
        return self.batch.traces()[0]

    def render(self) -> Any:
        if self.render_mode is None:
            warnings.warn("nothing to render; make the env with a render_mode", stacklevel=2)
        return self.batch.render()

    def close(self) -> None:
        self.batch.close()


class BusLoopEnv(BusEnv, gymnasium.Env[Any, Any]):
    """`busenv/BusLoop-v0`: on a fixed clock, hold or release every bus.

    Action:
        `MultiDiscrete([2] * n_buses)`. 1 keeps a bus at its control stop for the whole step, also
        if it arrives during the step. 0 lets it leave as soon as it is ready.

    Observation:
        A float32 `Box`: each bus's `busenv.Feature`s, then each stop's queue.

    Reward:
        Minus the step's cost, over the passengers expected in an episode. The return is about
        minus the average cost of a passenger.

    Start:
        Queues and buses are empty. On a loop, `options` can give "positions", each bus's driving
        time from the first stop, and "first_spike", when the first periodic train is due.

    End:
        Truncated at the horizon, never terminated.

    Info:
        Totals since the reset: time, arrived, boarded, left_behind and missed_calls, and the cost's
        waiting_time, held_time, ride_time, refusals and put_off. on_board is the riders now.

    Args:
        scenario: A `Scenario`, a built-in name or a TOML file. With a list of those, or with
            "generated", "assorted" or "drills", each episode draws its route, and the spaces fit
            the largest fleet.
        decision_interval: The length of a step. The scenario gives the default.
        horizon: The length of an episode. The scenario gives the default.
        disruption: How often incidents happen: 0 is never, and 1 a bad day. It applies to every
            route, generated ones too. The scenario gives the default.
        cost: "waiting", "journey" or a `busenv.Cost`. The scenario gives the default.
        held_weight: Any value but 1 rewards by `Cost(wait=1, held=held_weight)` instead.
        view: "standard", or "general" for `busenv.GeneralFeature`s and no queues.
        render_mode: None, "human" or "rgb_array".
        reward: Your own reward, as a function of a `Situation`; or see `busenv.batched`.
        observation: Your own observation, likewise.
        observation_space: Its `Box`. By default a wide one of the right shape.
        scenario_ranges: {parameter of `Scenario.vary`: (low, high)}, drawn at each reset.
        record: Keep the episode for `trace()`.
        threads: Threads that share a batch. A single env gains nothing from them.
    """

    kind = "loop"

    @takes(Loop)
    def __init__(self, scenario: ScenarioArgument = DEFAULT, **arguments: Unpack[Loop]) -> None:
        super().__init__(make_batch(self.kind, scenario, arguments))


class BusHoldingEnv(BusEnv, gymnasium.Env[Any, Any]):
    """`busenv/BusHolding-v0`: each step is one bus that is ready to leave a control stop.

    Action:
        Its holding time: `Box(-1, 1, (1,))`, linear from no hold to `max_hold`; or `Discrete`
        with `hold_levels`. A bus that is boarding when its hold ends finishes first.

    Observation:
        That bus's `busenv.Feature`s. Their number is the same on every scenario.

    Reward, start and end:
        As `BusLoopEnv`'s. A reward covers the time until the next bus is ready.

    Info:
        `BusLoopEnv`'s totals; "bus" and "stop", which the observation is about; and "elapsed",
        the time since the previous decision.

    Args:
        max_hold: The hold that an action of 1 stands for. By default the scenario's longest hold;
            without one the planned headway, or the time between trains if that is over a lap.
        hold_levels: A number of evenly spaced holding times, or a list of them.
        ask_again: Ask a held bus again when its hold ends or a train comes, so that it leaves only
            on a hold of zero or at the scenario's longest hold.

    It takes `BusLoopEnv`'s other arguments too, except `decision_interval`.
    """

    kind = "holding"

    @takes(Holding)
    def __init__(self, scenario: ScenarioArgument = DEFAULT, **arguments: Unpack[Holding]) -> None:
        super().__init__(make_batch(self.kind, scenario, arguments))


class BusDispatchEnv(BusEnv, gymnasium.Env[Any, Any]):
    """`busenv/BusDispatch-v0`: each step is an order to one bus that is ready at a control stop.

    Action:
        `Discrete`: a `busenv.Order`, or from 3 up a hold for each of `hold_levels`, after which the
        bus is asked again. `action_masks()` says which are open. A closed one counts as GO.

    Observation:
        That bus's `busenv.GeneralFeature`s and then its `busenv.DispatchFeature`s. They mean the
        same on every route.

    Reward, start, end and info:
        As `BusHoldingEnv`'s.

    Args:
        hold_levels: A list of holding times, or how many to space evenly up to `max_hold`. The
            default is four, from a thirtieth to two fifths of the planned headway or of the
            scenario's longest hold, whichever is shorter.
        max_hold: The longest of those, unless they are listed.
        view: "dispatch", "general" or "standard".

    It takes `BusLoopEnv`'s other arguments too, except `decision_interval`.
    """

    kind = "dispatch"

    @takes(Dispatch, view="dispatch")
    def __init__(self, scenario: ScenarioArgument = DEFAULT, **arguments: Unpack[Dispatch]) -> None:
        super().__init__(make_batch(self.kind, scenario, arguments))


def env_for(task: Task, **extras: Any) -> BusEnv:
    """The single environment of a task."""
    kind: Any = next(each for each in BusEnv.__subclasses__() if each.kind == task.env)
    env: BusEnv = kind(task.scenario, **task.arguments, **extras)
    return env
