"""From the arguments of an env's constructor to the batch inside it."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

from busenv.envs.batch import Batch
from busenv.envs.mixed import MixedBatch
from busenv.envs.routes import Routes
from busenv.task import ARGUMENTS, Task

_OPTIONS = (
    *("render_mode", "reward", "observation", "observation_space"),
    *("scenario_ranges", "record", "threads", "max_episode_steps"),
)


def make_batch(env: str, arguments: Mapping[str, Any]) -> Batch:
    """`arguments` are the constructor's `locals()`; those of no concern here are passed over."""
    settings = {
        "env": env,
        "cost": arguments["cost"],
        **{name: arguments[name] for name in ARGUMENTS[env]},
    }
    options = {name: arguments[name] for name in _OPTIONS if name in arguments}
    routes, size = Routes.of(arguments["scenario"]), arguments.get("num_envs", 1)
    ranges = options["scenario_ranges"]
    # Other ranges fit one engine's arrays. A fleet does not, nor do the general view's tables.
    reshaped = isinstance(ranges, Mapping) and ranges and "n_buses" in ranges
    if not routes.single or reshaped or (ranges and settings["view"] != "standard"):
        return MixedBatch(routes, settings, size, **options)
    task = Task.make(routes.first, **settings)
    task.warn_if_overloaded()
    return Batch(task, size, **options)
