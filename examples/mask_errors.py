"""How often a hold that the action masks close would have had an effect.

Usage: python mask_errors.py [STEPS]
"""

import itertools
import sys

import numpy as np
from numpy.typing import NDArray

from busenv.envs.single import BusLoopEnv

steps = int(sys.argv[1]) if len(sys.argv) > 1 else 5000


def has_effect(env: BusLoopEnv, action: NDArray[np.bool_], bus: int) -> bool:
    """Whether holding this bus, and not letting it go, changes the step's observation or reward."""
    saved, outcomes, trial = env.get_state(), [], action.copy()
    for hold in (False, True):
        trial[bus] = hold
        outcomes.append(np.append(*env.step(trial)[:2]))
        env.set_state(saved)
    return not np.allclose(outcomes[0], outcomes[1], atol=1e-6)


for scenario, factor, view in itertools.product(
    ("campus", "branches"), (1, 4), ("standard", "general")
):
    interval = factor * BusLoopEnv(scenario).task.decision_interval
    env = BusLoopEnv(scenario, decision_interval=interval, view=view)
    env.reset(seed=0)
    generator, effects = np.random.default_rng(0), []
    for _ in range(steps):
        is_open = env.action_masks()[1::2]
        action = is_open & (generator.random(len(is_open)) < 0.2)  # some holds, as a policy gives
        effects += [has_effect(env, action, bus) for bus in np.flatnonzero(~is_open)]
        if env.step(action)[3]:
            env.reset()
    print(
        f"{scenario}, {view} view, steps of {interval:.1f}: "
        f"{len(effects) / (steps * len(action)):.1%} of holds are closed, "
        f"and {sum(effects):,} of those {len(effects):,} had an effect"
    )
