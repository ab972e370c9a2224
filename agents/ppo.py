"""Putting a PPO model together for some routes."""

from __future__ import annotations

import warnings
from functools import partial
from typing import Any

import numpy as np
import torch

from busenv.envs.batch import Batch
from busenv.envs.mixed import MixedBatch
from busenv.envs.routes import Routes, ScenarioArgument
from busenv.errors import BusEnvError
from busenv.evaluation.cores import count_cores
from busenv.evaluation.score import TRAINING_SEEDS
from busenv.scenario.aiming import MARGIN
from busenv.task import Task

from .dispatch.inputs import day_of, inputs
from .dispatch.learning import EpisodePPO
from .rollouts import BatchPPO, Pricing
from .settings import Settings
from .weights import Array

_SAMPLE_ENVS, _SAMPLE_STEPS, _SAMPLE_HOLDS = 32, 400, 0.2
_VALUE_SCALE = {True: 1.0, False: 0.3}  # keeps the critic's values near 1, on one route and several
_MOST_THREADS = 4  # that step a mixed batch; no result depends on them
_LONGEST_LAP = 5  # in headways; longer spans would add more noise than news


def _batch(routes: Routes, settings: Settings, size: int, copies: int = 1) -> Batch:
    task = settings.task(routes.first)
    if routes.single:
        return Batch(task, size)
    own = {name: getattr(settings, name) for name in ("env", "view", "decision_interval", "cost")}
    own["hold_levels"] = task.hold_levels and len(task.hold_levels)
    return MixedBatch(routes, own, size, copies=copies, threads=min(count_cores(), _MOST_THREADS))


def _sample(batch: Batch) -> Array:
    """Observations under random actions."""
    generator, outcome = np.random.default_rng(0), batch.reset(TRAINING_SEEDS - batch.size)
    seen: list[Array] = []
    shape = (batch.size, *(batch.action_space.shape or ()))
    while len(seen) < _SAMPLE_STEPS and not outcome.finished.any():
        outcome = batch.step((generator.random(shape) < _SAMPLE_HOLDS).astype(int), (batch.size,))
        seen.append(outcome.observations)
    return np.concatenate(seen)


def _planned_wait(task: Task) -> float:
    """A passenger's mean wait if nothing went wrong."""
    scenario, at_random = task.scenario, task.demand.headway / 2
    if not scenario.timed_arrivals:
        return at_random
    boarding = scenario.service.calls["boarding"]
    aiming = float(scenario.aiming.aiming @ boarding / (boarding.sum() or 1))
    return at_random + aiming * (MARGIN * scenario.second / 2 - at_random)


def _planned_ride(task: Task) -> float:
    """The same for the time on board."""
    scenario, demand = task.scenario, task.demand
    if scenario.timetabled:
        calls, loads = scenario.service.calls, scenario.service.loads
        links = np.diff(calls["departure"]) * ~calls["last"][:-1]
        return float(loads[:-1] @ links / (calls["boarding"].sum() or 1))
    flow, flows = 0.0, []
    for rate, staying in [*zip(demand.rates, demand.staying, strict=True)] * 2:  # a lap fills it
        flows.append(flow := flow * staying + rate)
    links = np.add(scenario.link_times, np.roll(demand.dwells * demand.staying, -1))
    return float(flows[len(links) :] @ links / (demand.rates.sum() or 1))


def _price(scale: float, task: Task) -> Pricing:
    """Costs in a trip's passengers times a headway, so that a hold weighs alike on every route."""
    scenario, headway = task.scenario, task.demand.headway
    trips = task.horizon / headway
    if scenario.timetabled:
        trips = max(sum(0 <= trip.departure < task.horizon for trip in scenario.trips), 1)
    lap = min(scenario.lap_time, _LONGEST_LAP * headway)
    weights = task.weights
    usual = weights.wait * _planned_wait(task) + (
        weights.ride and weights.ride * _planned_ride(task)
    )
    heaviest = max(weights.wait, weights.held + weights.ride) or 1.0
    return Pricing(usual / task.horizon, scale * trips / headway / heaviest, lap)


def _reluctance(routes: Routes) -> float:
    """A fresh agent's logit against holding. Even odds at many control stops would jam a route."""
    if not routes.single:
        return 1.5
    stops_for_a_bus = len(routes.first.control_stops) / routes.first.n_buses
    return 1.0 if stops_for_a_bus > 1 else 0.0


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


def _input_sample(routes: Routes, settings: Settings) -> Array:
    """A dispatching agent's inputs, on days without control."""
    batch = _batch(routes, settings, _SAMPLE_ENVS * (1 + 3 * bool(routes.generated)))
    views, seen = batch.reset(TRAINING_SEEDS - batch.size).observations, []
    days = np.concatenate([day_of(batch.task_of(number)) for number in range(batch.size)])
    for _ in range(_SAMPLE_STEPS):
        seen.append(inputs(views, days, 0.0, True))
        views = batch.step(np.zeros(batch.size), (batch.size,)).observations
    return np.concatenate(seen)


def first_seed(settings: Settings, steps_done: int) -> int:
    """Of the episodes that a run begins at this point."""
    return TRAINING_SEEDS + (settings.seed << 40) + steps_done


Model = BatchPPO | EpisodePPO


def build_model(
    scenario: ScenarioArgument | Routes,
    settings: Settings,
    steps_done: int = 0,
    device: str = "cpu",
) -> Model:
    """A fresh model. `steps_done` moves its episodes on, so that a resumed run meets new ones."""
    torch.set_num_threads(1)
    routes = Routes.of(scenario)
    batch = _batch(routes, settings, settings.envs, settings.copies)
    warnings.filterwarnings("ignore", "You have specified a mini-batch size")  # the last is short
    common: dict[str, Any] = {
        "learning_rate": lambda remaining: settings.learning_rate * max(remaining, 0),
        "n_steps": settings.rollout,
        "batch_size": min(settings.minibatch, settings.rollout * settings.envs),
        "n_epochs": settings.epochs,
        "ent_coef": settings.entropy,
        "policy_kwargs": {"width": settings.width},
        "seed": (settings.seed + steps_done) % 2**32,
        "device": checked_device(device),
    }
    model: Model
    if settings.env == "dispatch":
        model, sample = EpisodePPO(batch, settings, **common), _input_sample(routes, settings)
    else:
        common["policy_kwargs"] |= {"task": batch.task, "reluctance": _reluctance(routes)}
        model = BatchPPO(batch, settings, partial(_price, _VALUE_SCALE[routes.single]), **common)
        sample = _sample(_batch(routes, settings, _SAMPLE_ENVS * (1 + 3 * bool(routes.generated))))
    model.begin(first_seed(settings, steps_done))
    model.policy.standardise(sample)
    return model
