"""Only the cost of episodes, from the engine's totals. It needs no trace, so searches use it."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from busenv.engine.kernel import ARRIVED
from busenv.envs.batch import Batch
from busenv.evaluation.episodes import run_to_end, start_options, task_for
from busenv.evaluation.measures import cost
from busenv.evaluation.score import Protocol
from busenv.policies.base import PolicySetup
from busenv.scenario.rates import Floats
from busenv.task import Task


def batch_costs(setup: PolicySetup, batch: Batch, seeds: Sequence[int], warmup: float) -> Floats:
    """The cost after `warmup` in each environment of a batch, which starts from its seed."""
    task, outcome = batch.task, batch.simulation.new_outcome()
    with batch.simulation.ending_at(warmup, outcome):
        first = batch.reset(seeds, start_options(setup, task.scenario))
        policy = setup.build(batch)
        before = run_to_end(policy, batch, first)
    after = run_to_end(policy, batch, batch.in_view(outcome))
    arrived = after.numbers[ARRIVED] - before.numbers[ARRIVED]
    lost = task.scenario.weights.of(after.parts) - task.scenario.weights.of(before.parts)
    return np.asarray(lost / np.where(arrived > 0, arrived, np.inf))


def episode_costs(setup: PolicySetup, protocol: Protocol) -> Floats:
    """What `score(setup, protocol).costs` would be."""
    if not setup.batched or setup.foresight:
        return np.array([cost(trace, protocol.warmup) for trace in protocol.traces(setup)])
    task = task_for(setup, protocol.scenario, horizon=protocol.horizon)
    seeds, size = protocol.seeds, largest_batch(task)
    parts = (seeds[first : first + size] for first in range(0, len(seeds), size))
    costs = (batch_costs(setup, Batch(task, len(part)), part, protocol.warmup) for part in parts)
    return np.concatenate(list(costs))


def largest_batch(task: Task) -> int:
    """How many environments to run at once, so that they take some tens of megabytes at most."""
    stops, buses = len(task.scenario.stops), task.scenario.n_buses
    riders = stops * buses // 25 if task.scenario.destinations else 0
    return int(np.clip(100_000 // (stops + buses + riders), 1, 512))
