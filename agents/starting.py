"""What a new run starts from, and the settings that follow from that and from its routes."""

from __future__ import annotations

import os
import warnings
from pathlib import Path
from typing import Any

from busenv.cost import WAITING
from busenv.envs.routes import Routes
from busenv.errors import BusEnvError
from busenv.output import PathLike

from .agent import SavedAgent
from .run_folder import Start
from .settings import Settings
from .shipped import GENERALIST, shipped, specialist_name
from .specialist import check_fit


def find_start(source: PathLike, routes: Routes) -> Start:
    """A shipped agent by name, or the one in a run folder or an agent's file."""
    name = os.fspath(source)
    if source == "ppo" and routes.single and (own := specialist_name(routes.first)):
        return Start(name, shipped(own))
    if source in ("ppo", GENERALIST):
        if source == "ppo":
            warnings.warn(
                f"no agent was trained for {routes.name}; starting from {GENERALIST}", stacklevel=2
            )
        return Start(name, shipped(GENERALIST))
    if not Path(name).exists():
        raise BusEnvError(
            f"there is no agent at {name} to start from; give {GENERALIST}, ppo, a run folder or "
            "an agent's file"
        )
    return Start(name, SavedAgent.load(name))


def _common_cost(routes: Routes) -> str:
    """An agent does not see the cost, so it can learn only one."""
    costs = [str(each.cost) for each in routes.scenarios] + [WAITING] * routes.generated
    if len(set(costs)) > 1:
        warnings.warn(
            f"these routes have different costs, and all are trained under '{costs[0]}'; "
            "give the cost to choose another",
            stacklevel=4,
        )
    return costs[0]


def settings_for(routes: Routes, start: Start | None = None, **given: Any) -> Settings:
    """The usual settings, changed by those that are `given`, if they suit the run."""
    fixed: dict[str, Any] = {}
    if start:
        fixed = {"view": start.agent.view, "width": len(start.agent.weights.own)}
        for name in fixed.keys() & given.keys():
            if given[name] != fixed[name]:
                raise BusEnvError(f"{start.name} has {name} {fixed[name]}; leave {name} out")
    if start and (trained := start.agent.task):
        given = {"env": trained.env, **given}
    if given.get("cost") is None:
        given["cost"] = _common_cost(routes)
    values = {"view": "standard" if routes.single else "general", **given, **fixed}
    if values["view"] == "standard" and not routes.single:
        raise BusEnvError(
            "an agent for several routes needs the general view; leave view out, and start from "
            f"{GENERALIST} or from nothing"
        )
    settings = Settings.usual(not routes.single, start is not None, **values)
    tasks = [settings.task(scenario) for scenario in routes.scenarios or [routes.first]]
    if start and start.agent.task:
        with warnings.catch_warnings(action="ignore"):  # another scenario is the point
            check_fit(start.name, start.agent.task, tasks[0])
    return settings
