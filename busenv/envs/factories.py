"""The envs that need an optional library, which is imported only when one is made."""

from __future__ import annotations

from collections.abc import Iterable
from typing import TYPE_CHECKING

from busenv.envs.arguments import check_keywords, suggests_keywords
from busenv.errors import require, unknown
from busenv.scenario.builtin import DEFAULT
from busenv.task import ARGUMENTS, ENV_IDS

if TYPE_CHECKING:
    from gymnasium import spaces
    from stable_baselines3.common.vec_env import VecEnv

    from busenv.cost import CostLike
    from busenv.envs.options import Ranges
    from busenv.envs.parallel import BusParallelEnv
    from busenv.envs.routes import ScenarioArgument
    from busenv.envs.situation import ObservationFunction, RewardFunction


@suggests_keywords
def parallel_env(
    scenario: ScenarioArgument = DEFAULT,
    *,
    decision_interval: float | None = None,
    horizon: float | None = None,
    cost: CostLike | None = None,
    held_weight: float = 1.0,
    view: str = "standard",
    render_mode: str | None = None,
    reward: RewardFunction | None = None,
    observation: ObservationFunction | None = None,
    observation_space: spaces.Box | None = None,
    scenario_ranges: Ranges | None = None,
    record: bool = False,
    threads: int = 1,
) -> BusParallelEnv:
    """A PettingZoo parallel env with an agent for each bus. `BusLoopEnv` explains the arguments."""
    require("multiagent", "pettingzoo")
    from busenv.envs.parallel import BusParallelEnv

    return BusParallelEnv(
        scenario,
        decision_interval=decision_interval,
        horizon=horizon,
        cost=cost,
        held_weight=held_weight,
        view=view,
        render_mode=render_mode,
        reward=reward,
        observation=observation,
        observation_space=observation_space,
        scenario_ranges=scenario_ranges,
        record=record,
        threads=threads,
    )


@suggests_keywords
def sb3_env(
    env_id: str = ENV_IDS["loop"],
    num_envs: int = 1,
    *,
    scenario: ScenarioArgument = DEFAULT,
    decision_interval: float | None = None,
    max_hold: float | None = None,
    hold_levels: int | Iterable[float] | None = None,
    ask_again: bool = False,
    horizon: float | None = None,
    cost: CostLike | None = None,
    held_weight: float = 1.0,
    view: str | None = None,
    render_mode: str | None = None,
    reward: RewardFunction | None = None,
    observation: ObservationFunction | None = None,
    observation_space: spaces.Box | None = None,
    scenario_ranges: Ranges | None = None,
    record: bool = False,
    threads: int = 1,
    max_episode_steps: int | None = None,
) -> VecEnv:
    """The native batch as a monitored Stable-Baselines3 `VecEnv`.

    The single envs explain the arguments. Those of another env are refused.
    """
    require("train", "stable_baselines3")
    from busenv.envs.making import make_batch
    from busenv.envs.sb3 import monitored

    kinds = {name: kind for kind, name in ENV_IDS.items()}
    if env_id not in kinds:
        raise unknown("env id", env_id, kinds)
    view = view or ("dispatch" if kinds[env_id] == "dispatch" else "standard")
    optional = {
        "decision_interval": decision_interval,
        "max_hold": max_hold,
        "hold_levels": hold_levels,
        "ask_again": None if ask_again is False else ask_again,
    }
    given = {name: value for name, value in optional.items() if value is not None}
    check_keywords("sb3_env", given, ARGUMENTS[kinds[env_id]])
    return monitored(make_batch(kinds[env_id], locals()))
