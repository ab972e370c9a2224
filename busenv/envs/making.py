"""From the arguments of an env's constructor to the batch inside it."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

from busenv.envs.arguments import DEFAULTS, Shared, check_keywords
from busenv.envs.batch import Batch
from busenv.envs.mixed import MixedBatch
from busenv.envs.routes import Routes, ScenarioArgument
from busenv.scenario.vary import REPLANNING
from busenv.task import ARGUMENTS, Task


def narrowed(caller: str, env: str, arguments: Mapping[str, Any]) -> dict[str, Any]:
    """Those that one env takes. Another env's are refused, unless they have their defaults."""
    known = dict.fromkeys([*ARGUMENTS[env], *Shared.__annotations__])
    given = [name for name, value in arguments.items() if value is not DEFAULTS.get(name)]
    check_keywords(caller, given, known)
    return {name: arguments[name] for name in known}


def make_batch(
    env: str,
    scenario: ScenarioArgument,
    arguments: Mapping[str, Any],
    size: int = 1,
    max_episode_steps: int | None = None,
) -> Batch:
    """`arguments` are all the keywords that the single env takes."""
    options = {**arguments, "max_episode_steps": max_episode_steps}
    settings = {"env": env, **{name: options.pop(name) for name in ("cost", *ARGUMENTS[env])}}
    if settings["view"] is None:
        settings["view"] = "dispatch" if env == "dispatch" else "standard"
    routes, ranges = Routes.of(scenario, options.pop("disruption")), options["scenario_ranges"]
    # Other ranges fit one engine's arrays. A new plan does not, nor do the general view's tables.
    reshaped = isinstance(ranges, Mapping) and ranges.keys() & REPLANNING
    if not routes.single or reshaped or (ranges and settings["view"] != "standard"):
        return MixedBatch(routes, settings, size, **options)
    task = Task.make(routes.first, **settings)
    task.warn_if_overloaded()
    return Batch(task, size, **options)
