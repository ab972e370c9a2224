"""Running a policy's episodes, and keeping their traces."""

from __future__ import annotations

import inspect
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import Any, Protocol, runtime_checkable

import numpy as np

from busenv.engine.kernel import Outcome
from busenv.envs.batch import Batch
from busenv.envs.options import as_dict, start_from
from busenv.envs.single import env_for
from busenv.errors import BusEnvError
from busenv.policies.base import PolicySetup
from busenv.policies.lookup import PolicyLike, find_with
from busenv.policies.own_settings import CODE
from busenv.scenario import Scenario, ScenarioLike
from busenv.scenario.limits import MAX_TRACE_ROWS
from busenv.task import Task
from busenv.trace import Trace

_EVENTS_PER_BATCH = 500_000  # keeps a batch's recording to a few hundred megabytes
_LARGEST_BATCH = 256
_MOST_EVENTS = MAX_TRACE_ROWS / 4  # an event takes about four rows


def starts_together(setup: PolicySetup, scenario: Scenario) -> bool:
    return setup.together and scenario.start == "random"


def task_for(setup: PolicySetup, scenario: Scenario, **settings: Any) -> Task:
    """The task that a policy is scored on; `settings` that are not None overrule its own."""
    chosen = {k: value for k, value in settings.items() if value is not None and k not in CODE}
    if chosen.get("env") == "loop" and setup.settings.get("view") == "dispatch":
        chosen.setdefault("view", "general")  # on a clock no bus is asked
    return Task.make(scenario, **{**setup.settings, **chosen})


@runtime_checkable
class SelfRunning(Protocol):
    """A policy that can run whole episodes in compiled code."""

    def run_to_end(self, batch: Batch, outcome: Outcome) -> bool:
        """Do so and fill `outcome`, or return False if it cannot in this env."""


def start_options(setup: PolicySetup, scenario: Scenario) -> dict[str, Any]:
    """`reset`'s options for a policy."""
    return {"positions": [0.0] * scenario.n_buses} if starts_together(setup, scenario) else {}


def run_to_end(policy: Any, batch: Batch, outcome: Outcome) -> Outcome:
    """Step a batch from `outcome` until all its episodes have finished."""
    if isinstance(policy, SelfRunning) and policy.run_to_end(batch, outcome):
        return outcome
    while not outcome.finished.all():
        actions, _ = policy.predict(outcome.observations, deterministic=True)
        outcome = batch.step(actions, (batch.size,))
    return outcome


def batch_size(setup: PolicySetup, task: Task) -> int:
    """How many episodes are recorded at once. It does not depend on the machine."""
    return int(np.clip(_EVENTS_PER_BATCH / task.demand.events, 1, setup.share or _LARGEST_BATCH))


def _options_of(start: Mapping[str, Any], episodes: int | slice) -> dict[str, Any]:
    """Some episodes' part of a start that is the same for all, or is given for each."""
    shared = {"positions": 1, "first_spike": 0}
    return {name: v if v.ndim == shared[name] else v[episodes] for name, v in start.items()}


def _run_batch(
    setup: PolicySetup, task: Task, seeds: Sequence[int], options: Mapping[str, Any]
) -> list[Trace]:
    batch = Batch(task, len(seeds), record=True)
    outcome = batch.reset(seeds, options)
    run_to_end(setup.build(batch), batch, outcome)
    return batch.traces()


def _run_singly(
    setup: PolicySetup, task: Task, seeds: Sequence[int], options: Mapping[str, Any]
) -> Iterator[Trace]:
    """A user's policy may keep state or look into its env, so it gets a real one to itself."""
    env = setup.own_env(task) if setup.own_env else env_for(task, record=True)
    policy = setup.build(env)
    accepted = inspect.signature(policy.predict).parameters
    takes_any = any(value.kind is value.VAR_KEYWORD for value in accepted.values())
    for number, seed in enumerate(seeds):
        observation, _ = env.reset(seed=seed, options=_options_of(options, number))
        extras = {"state": None, "episode_start": np.array([True]), "deterministic": True}
        over = False
        while not over:
            given = {name: v for name, v in extras.items() if takes_any or name in accepted}
            action, extras["state"] = policy.predict(observation, **given)  # type: ignore[arg-type]
            extras["episode_start"] = np.array([False])
            observation, _, _, over, _ = env.step(action)
        if (trace := env.trace()).bus_rows["time"].min() > 0:
            raise BusEnvError(
                "it calls set_state on the env that is being scored, which loses the episode so "
                "far; try actions on a copy, such as copy.deepcopy(env)"
            )
        yield trace


def run_episodes(
    policy: PolicyLike,
    scenario: ScenarioLike,
    seeds: Sequence[int] = (0,),
    options: Mapping[str, Any] | None = None,
    *,
    warmup: float = 0.0,
    **settings: Any,
) -> Iterator[Trace]:
    """One episode for each seed. Under one seed every policy meets the same passengers.

    Args:
        policy: Anything that `make_policy` takes.
        scenario: A scenario, a built-in name or a file.
        seeds: The episodes.
        options: `reset`'s options, the same for all of them or with a row for each.
        warmup: The time that will not be measured. Only `hindsight` is told of it.
        **settings: `horizon`, or any other argument of `Task.make`. `observation`, `reward` and
            `wrappers` are those of your own policy.
    """
    scenario = Scenario.load(scenario).with_cost(settings.pop("cost", None))
    setup = find_with(policy, scenario, settings)
    if setup.foresight:
        setup = replace(setup, build=partial(setup.build, warmup=warmup))
    task = task_for(setup, scenario, **settings)
    options = start_from(start_options(setup, scenario) | as_dict(options), task, len(seeds))
    if task.demand.events > _MOST_EVENTS:
        raise BusEnvError(
            f"an episode would hold about {task.demand.events:.2g} events, and at most "
            f"{_MOST_EVENTS:.0e} can be recorded for measuring or drawing; shorten the horizon"
        )
    if not setup.batched:
        yield from _run_singly(setup, task, seeds, options)
        return
    size = batch_size(setup, task)
    for first in range(0, len(seeds), size):
        some = slice(first, first + size)
        yield from _run_batch(setup, task, list(seeds[some]), _options_of(options, some))


play = run_episodes  # its released name
