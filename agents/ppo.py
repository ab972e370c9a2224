"""Putting a PPO model together for some routes."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
import torch

from busenv.engine.kernel import REWARD, TIME
from busenv.envs.batch import Batch
from busenv.envs.mixed import MixedBatch
from busenv.envs.routes import Routes, ScenarioArgument
from busenv.errors import BusEnvError
from busenv.evaluation.score import TRAINING_SEEDS
from busenv.task import Task

from .rollouts import BatchPPO, Pricing
from .settings import Settings
from .weights import Array

_SAMPLE_ENVS, _SAMPLE_STEPS = 32, 400
_VALUE_SIZE = 5.0  # the discounted cost of random actions, as the critic sees it
_GENERAL_SCALE = 0.3  # keeps the general critic's values near 1
_LONGEST_LAP = 5  # in headways, with the general view; longer spans would add more noise than news


def _batch(routes: Routes, settings: Settings, size: int, copies: int = 1) -> Batch:
    task = settings.task(routes.first)
    if routes.single:
        return Batch(task, size)
    own = {"view": "general", "decision_interval": settings.decision_interval}
    return MixedBatch(routes, own, size, copies=copies)


def _sample(batch: Batch) -> tuple[Array, float]:
    """Observations under random actions, and the cost for each unit of time."""
    generator, general = np.random.default_rng(0), batch.task.view == "general"
    outcome, cost = batch.reset(TRAINING_SEEDS - batch.size), 0.0
    seen: list[Array] = []
    shape = (batch.size,) if batch.task.event_driven else (batch.size, batch.fleet)
    while len(seen) < _SAMPLE_STEPS and not outcome.finished.any():
        actions = generator.random(shape) < 0.2 if general else generator.integers(2, size=shape)
        outcome = batch.step(actions, (batch.size,))
        seen.append(outcome.observations)
        cost -= outcome.numbers[REWARD].sum()
    return np.concatenate(seen), float(cost / outcome.numbers[TIME].sum())


def _general_pricing(task: Task) -> Pricing:
    """Costs in crowds times headways, so that a hold weighs about the same on every route."""
    scenario, headway = task.scenario, task.demand.headway
    trips = task.horizon / headway
    if scenario.timetabled:
        trips = max(sum(0 <= trip.departure < task.horizon for trip in scenario.trips), 1)
    lap = min(scenario.lap_time, _LONGEST_LAP * headway)
    return Pricing(headway / 2 / task.horizon, _GENERAL_SCALE * trips / headway, lap)


def _pricing(task: Task, settings: Settings, cost_rate: float) -> Callable[[Task], Pricing]:
    if task.view == "general":
        return _general_pricing
    lap = task.scenario.lap_time
    scale = _VALUE_SIZE / (cost_rate * settings.foresight * lap or 1.0)
    return lambda _: Pricing(cost_rate / 2, scale, lap)


def checked_device(name: str) -> torch.device:
    """A device of torch's that this machine has; "auto" is a GPU if there is one."""
    try:
        found = "cuda" if torch.cuda.is_available() else "cpu"
        device = torch.device(found if name == "auto" else name)
        torch.zeros(1, device=device).cpu()
    except Exception as error:  # torch raises many kinds, by the device and its build
        cause = str(error).partition("\n")[0].partition(". ")[0][:200]
        raise BusEnvError(f"torch cannot use the device '{name}': {cause}. Try 'cpu'") from None
    return device


def build_model(
    scenario: ScenarioArgument | Routes,
    settings: Settings,
    steps_done: int = 0,
    device: str = "cpu",
) -> BatchPPO:
    """A fresh model. `steps_done` moves its episodes on, so that a resumed run meets new ones."""
    torch.set_num_threads(1)
    routes = Routes.of(scenario)
    sample, cost_rate = _sample(_batch(routes, settings, _SAMPLE_ENVS * (1 + 3 * routes.generated)))
    batch = _batch(routes, settings, settings.envs, settings.copies)
    model = BatchPPO(
        batch,
        settings,
        _pricing(batch.task, settings, cost_rate),
        learning_rate=lambda remaining: settings.learning_rate * max(remaining, 0),
        n_steps=settings.rollout,
        batch_size=min(settings.minibatch, settings.rollout * settings.envs),
        n_epochs=settings.epochs,
        ent_coef=settings.entropy,
        policy_kwargs={"task": batch.task, "width": settings.width},
        seed=(settings.seed + steps_done) % 2**32,
        device=checked_device(device),
    )
    model.begin(TRAINING_SEEDS + (settings.seed << 40) + steps_done)
    model.policy.standardise(sample)
    return model
