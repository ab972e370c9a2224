"""The envs that need an optional library, which is imported only when one is made."""

from __future__ import annotations

from typing import TYPE_CHECKING, Unpack

from busenv.envs.arguments import AnyEnv, Holding, Loop, takes
from busenv.envs.making import make_batch, narrowed
from busenv.envs.routes import ScenarioArgument
from busenv.errors import require, unknown
from busenv.scenario.builtin import DEFAULT
from busenv.task import ENV_IDS

if TYPE_CHECKING:
    from stable_baselines3.common.vec_env import VecEnv

    from busenv.envs.aec import BusAECEnv
    from busenv.envs.parallel import BusParallelEnv


@takes(Loop)
def parallel_env(scenario: ScenarioArgument = DEFAULT, **arguments: Unpack[Loop]) -> BusParallelEnv:
    """A PettingZoo parallel env with an agent for each bus. `BusLoopEnv` explains the arguments."""
    require("multiagent", "pettingzoo")
    from busenv.envs.parallel import BusParallelEnv

    return BusParallelEnv(scenario, **arguments)


@takes(Holding, view=None)
def aec_env(
    scenario: ScenarioArgument = DEFAULT,
    *,
    env: str = "holding",
    credit: str = "team",
    **arguments: Unpack[Holding],
) -> BusAECEnv:
    """A PettingZoo AEC env, in which it is the turn of the bus that is ready to leave a stop.

    `last()` gives that bus's view, and the reward since its own last action. Its info has the time
    `elapsed` since then and, where the actions are choices, an `action_mask`.

    Args:
        env: Whose actions, view and other arguments it has: "holding" for `BusHoldingEnv`, or
            "dispatch" for `BusDispatchEnv`.
        credit: "team" gives every bus the whole reward, and "own" the part for its own passengers.
    """
    require("multiagent", "pettingzoo")
    from busenv.envs.aec import BusAECEnv

    return BusAECEnv(scenario, env, credit, arguments)


@takes(AnyEnv, view=None)
def sb3_env(
    env_id: str = ENV_IDS["loop"],
    num_envs: int = 1,
    *,
    scenario: ScenarioArgument = DEFAULT,
    max_episode_steps: int | None = None,
    **arguments: Unpack[AnyEnv],
) -> VecEnv:
    """The native batch as a monitored Stable-Baselines3 `VecEnv`.

    The single envs explain the arguments. Those of another env are refused.
    """
    require("train", "stable_baselines3")
    from busenv.envs.sb3 import monitored

    kinds = {name: kind for kind, name in ENV_IDS.items()}
    if env_id not in kinds:
        raise unknown("env id", env_id, kinds)
    own = narrowed("sb3_env", kinds[env_id], arguments)
    return monitored(make_batch(kinds[env_id], scenario, own, num_envs, max_episode_steps))
