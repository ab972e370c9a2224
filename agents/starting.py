"""What a new run starts from, and the settings that follow from that and from its routes."""

from __future__ import annotations

import os
import warnings
from pathlib import Path
from typing import Any

from busenv.cost import NAMED
from busenv.envs.routes import Routes
from busenv.errors import BusEnvError
from busenv.output import PathLike
from busenv.scenario.generator import costs_in

from .agent import SavedAgent
from .run_folder import Start
from .settings import Settings
from .shipped import FIRST_GENERALIST, GENERALIST, shipped, specialist_name
from .specialist import check_fit


def find_start(source: PathLike, routes: Routes) -> Start:
    """A shipped agent by name, or the one in a run folder or an agent's file."""
    name = os.fspath(source)
    if source == "ppo" and routes.single and (own := specialist_name(routes.first)):
        return Start(name, shipped(own))
    if source == FIRST_GENERALIST:
        return Start(name, shipped(name))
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


def _common_cost(routes: Routes, dispatch: bool) -> str | None:
    """Only a dispatching agent sees the cost, so any other can learn only one."""
    costs = [*(str(each.cost) for each in routes.scenarios), *costs_in(routes.generated)]
    if len(set(costs)) > 1:
        if dispatch and set(costs) == set(NAMED):
            return None
        warnings.warn(
            f"these routes have different costs, and all are trained under '{costs[0]}'; "
            "give the cost to choose another",
            stacklevel=4,
        )
    return costs[0]


def _fixed_by(start: Start, given: dict[str, Any]) -> dict[str, Any]:
    """The settings that follow from the agent to start from."""
    view, width = start.agent.view, len(start.agent.weights.own)
    dispatch = view == "dispatch" or view == "general" and "dispatch" in given.values()
    views = (view, "general", "dispatch") if dispatch else (view,)
    if given.get("view", view) not in views:
        raise BusEnvError(f"{start.name} has view {view}; leave view out")
    usual = max(width, Settings.usual(view="dispatch").width) if view == "general" else width
    if (
        (wanted := given.get("width", usual if dispatch else width)) < width
        or wanted > width
        and not dispatch
    ):
        raise BusEnvError(f"{start.name} has width {width}; leave width out")
    if dispatch:  # its result plays in every env
        return {"env": "dispatch", "view": "dispatch", "width": wanted}
    return {"view": view, "width": width}


def settings_for(routes: Routes, start: Start | None = None, **given: Any) -> Settings:
    """The usual settings, changed by those that are `given`, if they suit the run."""
    if start and (trained := start.agent.task):
        given = {"env": trained.env, **given}
    values = {"view": "standard" if routes.single else "general", **given}
    values |= _fixed_by(start, given) if start else {}
    dispatch = "dispatch" in (values.get("env"), values["view"])
    if values.get("cost") is None:
        values["cost"] = _common_cost(routes, dispatch)
    if values["view"] == "standard" and not (routes.single or dispatch):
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
