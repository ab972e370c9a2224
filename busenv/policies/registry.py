"""The built-in policies by name.

They live in `baselines` and `agents`, which import this package. So they are named here by
"module:attr" strings, and each is imported when it is first used.
"""

from __future__ import annotations

import pkgutil
import re
from pathlib import Path
from typing import Any

from busenv.errors import unknown
from busenv.policies.base import PolicySetup
from busenv.policies.parameters import Parameters, parse_parameters
from busenv.scenario import Scenario

# Each class has `setup(scenario, **parameters)`, a docstring and a dict of `defaults`.
POLICIES = {
    "bunched": "busenv.baselines.paper_rules:Bunched",
    "usual": "busenv.baselines.usual:Usual",
    "synchronised": "busenv.baselines.paper_rules:Synchronised",
    "staggered": "busenv.baselines.paper_rules:Staggered",
    "synchronised-laps": "busenv.baselines.paper_rules:SynchronisedLaps",
    "meet-the-train": "busenv.baselines.train_rules:MeetTheTrain",
    "schedule": "busenv.baselines.headway_rules:Schedule",
    "min-headway": "busenv.baselines.headway_rules:MinHeadway",
    "forward-headway": "busenv.baselines.headway_rules:ForwardHeadway",
    "simple-control": "busenv.baselines.headway_rules:SimpleControl",
    "even-headway": "busenv.baselines.headway_rules:EvenHeadway",
    "self-equalising": "busenv.baselines.headway_rules:SelfEqualising",
    "load-aware": "busenv.baselines.headway_rules:LoadAware",
    "train-aware": "busenv.baselines.train_rules:TrainAware",
    "dispatcher": "busenv.baselines.dispatcher:Dispatcher",
    "random": "busenv.baselines.random_policy:Random",
    "planner": "busenv.baselines.planner:Planner",
    "lookahead": "busenv.baselines.lookahead:Lookahead",
    "hindsight": "busenv.baselines.hindsight:Hindsight",
    "ppo": "busenv.agents.shipped:Ppo",
    "generalist": "busenv.agents.shipped:Generalist",
    "generalist-1": "busenv.agents.shipped:FirstGeneralist",
}
LETTERS = {"A": "bunched", "B": "synchronised", "C": "staggered"}
_AGENT_READER = "busenv.agents.agent:setup_from"


def policy_class(name: str) -> Any:
    """The class of a policy in `POLICIES`."""
    return pkgutil.resolve_name(POLICIES[name])


def builtin_name(spec: object) -> str | None:
    """The name in `POLICIES` that "B" or "min-headway:fraction=1" stands for, if any.

    "random:act:env=holding" is not one: it names code in random.py.
    """
    name, _, rest = spec.partition(":") if isinstance(spec, str) else ("", "", "")
    name = LETTERS.get(name, name)
    return name if name in POLICIES and (not rest or re.match("[^:=]*=", rest)) else None


def builtin_setup(
    spec: str, scenario: Scenario, given: Parameters, tuned: Parameters | None = None
) -> PolicySetup:
    """A built-in policy. `tuned` replaces the tuned parameters that ship with it."""
    name = builtin_name(spec) or spec
    kind, parameters = policy_class(name), parse_parameters(spec) | given
    for key in parameters:
        if key not in kind.defaults:
            raise unknown(f"parameter of {name}", key, kind.defaults)
    extra = () if tuned is None else (tuned,)
    setup: PolicySetup = kind.setup(scenario, *extra, **parameters)
    return setup


def saved_agent(path: Path, scenario: Scenario) -> PolicySetup:
    """The agent in a run folder or an agent file."""
    setup: PolicySetup = pkgutil.resolve_name(_AGENT_READER)(path, scenario)
    return setup
