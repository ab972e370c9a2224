"""An exact, fast Gymnasium environment for controlling buses on a loop.

Importing the package registers `busenv/BusLoop-v0`, `BusHolding-v0` and `BusDispatch-v0`.
"""

from busenv.interrupts import guard_the_command

guard_the_command()  # before the imports below, which take a while

import gymnasium

from busenv.actions import Order
from busenv.cost import Cost
from busenv.envs.factories import aec_env, parallel_env, sb3_env
from busenv.envs.situation import batched
from busenv.envs.wrappers import DiscreteHolds
from busenv.errors import BusEnvError, OverloadWarning
from busenv.features import DispatchFeature, Feature, GeneralFeature
from busenv.policies.base import Policy
from busenv.policies.lookup import make_policy
from busenv.scenario import Incident, Pattern, Scenario, Stop, Trains, Trip, TurnBack
from busenv.task import ENV_IDS
from busenv.version import __version__

__all__ = [
    "BusEnvError",
    "Cost",
    "DiscreteHolds",
    "DispatchFeature",
    "Feature",
    "GeneralFeature",
    "Incident",
    "Order",
    "OverloadWarning",
    "Pattern",
    "Policy",
    "Scenario",
    "Stop",
    "Trains",
    "Trip",
    "TurnBack",
    "__version__",
    "aec_env",
    "batched",
    "make_policy",
    "parallel_env",
    "sb3_env",
]

for _kind in ENV_IDS:
    _name = f"Bus{_kind.title()}"
    # The envs check call order and actions themselves, so the usual wrappers only cost time.
    gymnasium.register(
        ENV_IDS[_kind],
        entry_point=f"busenv.envs.single:{_name}Env",
        vector_entry_point=f"busenv.envs.vector:{_name}VectorEnv",
        order_enforce=False,
        disable_env_checker=True,
    )
