"""A training run from start, or from its checkpoint, to finish."""

from __future__ import annotations

import importlib.util
import math
import sys
import time
from copy import deepcopy
from dataclasses import asdict, replace
from typing import Any, NamedTuple

import numpy as np
from stable_baselines3.common.callbacks import BaseCallback
from stable_baselines3.common.logger import KVWriter, Logger, TensorBoardOutputFormat
from tqdm import tqdm

from busenv import drawing
from busenv.envs.routes import Routes, ScenarioArgument
from busenv.errors import BusEnvError
from busenv.output import PathLike

from .agent import SavedAgent
from .checkpoint import Checkpoint, packed, recover_agent, unusable
from .ppo import Model, build_model, checked_device, first_seed
from .run_folder import Point, RunFolder, collapsed, kept
from .selection import AgentSelection
from .settings import Settings
from .starting import find_start, settings_for

CHECKPOINTS = 12  # in a run of ordinary length
LONGEST_STRETCH = {True: 400_000, False: 3_000_000}  # steps between them, on one route and several
DISPATCH_CHECKPOINTS, LONGEST_DISPATCH_STRETCH = 4, 30_000_000  # its steps are many and cheap


class _Progress(NamedTuple):
    """How far a run has come."""

    model: Model
    curve: list[Point]
    best: bytes  # the file of the best agent so far


def _agent(model: Model, folder: RunFolder) -> SavedAgent:
    task, settings = model.batch.task, folder.settings
    sees_cost = settings.view == "dispatch" and not folder.routes.single
    cost = None if sees_cost and settings.cost is None else task.scenario.cost
    own = task if settings.view == "standard" else None
    return SavedAgent(model.policy.export(), own, folder.command, cost)


def _load(model: Model, network: dict[str, Any], optimizer: dict[str, Any]) -> None:
    model.policy.load_state_dict(network)
    model.policy.optimizer.load_state_dict(optimizer)


class _Run(BaseCallback):
    """Between updates: lower the entropy bonus, and now and then score the agent and save it."""

    def __init__(self, folder: RunFolder, start: _Progress, bar: tqdm) -> None:
        super().__init__()
        model, curve, self.best = start
        self.folder, self.ppo, self.policy, self.curve = folder, model, model.policy, curve
        self._dispatches = folder.settings.env == "dispatch"
        self.selection = AgentSelection(folder.routes, folder.settings.cost, self._dispatches)
        self.began = time.perf_counter() - (curve[-1].seconds if curve else 0)
        self.bar, self._sound = bar, self._state()

    def _state(self) -> tuple[dict[str, Any], dict[str, Any]]:
        return deepcopy((self.policy.state_dict(), self.policy.optimizer.state_dict()))

    def _go_back(self) -> None:
        """To the best checkpoint since the run began or resumed, with new episodes."""
        _load(self.ppo, *deepcopy(self._sound))
        self.ppo.begin(first_seed(self.folder.settings, self.ppo.num_timesteps))
        assert self.ppo.ep_info_buffer is not None
        self.ppo.ep_info_buffer.clear()

    def _on_step(self) -> bool:
        return True

    def _on_rollout_start(self) -> None:
        settings, steps = self.folder.settings, self.ppo.num_timesteps
        self.ppo.ent_coef = settings.entropy * (1 - steps / settings.steps)
        self.bar.update(steps - self.bar.n)
        stretch = min(settings.steps / CHECKPOINTS, LONGEST_STRETCH[self.folder.routes.single])
        if self._dispatches:
            stretch = min(settings.steps / DISPATCH_CHECKPOINTS, LONGEST_DISPATCH_STRETCH)
        if not self.curve or steps // stretch > self.curve[-1].steps // stretch:
            self.checkpoint()

    def _on_training_end(self) -> None:
        self.bar.update(self.bar.total - self.bar.n)
        self.checkpoint()

    def checkpoint(self) -> None:
        folder, steps = self.folder, self.ppo.num_timesteps
        agent = _agent(self.ppo, folder)
        now = self.selection(agent)
        returns = [episode["r"] for episode in self.ppo.ep_info_buffer or ()]
        exploring = -float(np.mean(returns)) if returns else math.nan
        self.curve.append(Point(steps, time.perf_counter() - self.began, exploring, now))
        best = kept(self.curve, folder.routes)
        if improved := best is self.curve[-1]:
            self.best, self._sound = packed(agent), self._state()
        elif collapsed(self.curve):
            self._go_back()
        Checkpoint(*self._state(), self.curve, self.best).save(folder)
        if improved:
            folder.write_agent(self.best)
        folder.write_curve(self.curve)
        self.logger.record("selection/cost", now)
        self.bar.set_postfix_str(f"best cost {best.cost:.5g}", False)


def _begin(folder: RunFolder, device: str) -> _Progress:
    model = build_model(folder.routes, folder.settings, device=device)
    if folder.origin:
        model.policy.take_over(SavedAgent.load(folder.start).weights)
    return _Progress(model, [], b"")


def _restore(folder: RunFolder, checkpoint: Checkpoint, device: str) -> _Progress:
    """The run as its checkpoint left it, with the agent's file and the curve's made to agree."""
    steps = checkpoint.curve[-1].steps
    model = build_model(folder.routes, folder.settings, steps, device)
    try:
        _load(model, checkpoint.policy, checkpoint.optimizer)
    except (RuntimeError, LookupError, TypeError, ValueError):
        raise unusable(folder, "belongs to another scenario or other settings") from None
    model.num_timesteps = steps
    best = recover_agent(folder, checkpoint, _agent(model, folder))
    folder.write_curve(checkpoint.curve)
    return _Progress(model, checkpoint.curve, best)


def _learn(folder: RunFolder, start: _Progress, progress: bool, extras: bool) -> list[Point]:
    model, curve, _ = start
    total, done = folder.settings.steps, model.num_timesteps
    writers: list[KVWriter] = []
    if done < total and extras and importlib.util.find_spec("tensorboard"):
        writers.append(TensorBoardOutputFormat(str(folder.path / "tensorboard")))
    model.set_logger(Logger(None, writers))
    bar = tqdm(
        desc="training",
        total=total,
        initial=min(done, total),
        unit=" steps",
        unit_scale=True,
        disable=not progress,
        mininterval=0.2 if sys.stderr.isatty() else 15,
    )
    try:
        if done < total:
            model.learn(total - done, _Run(folder, start, bar), reset_num_timesteps=False)
    finally:
        bar.close()
        model.logger.close()
        if curve and extras:
            routes, path = folder.routes, folder.path / "learning_curve.png"
            about = dict(name=routes.name, unit=routes.first.time_unit, single=routes.single)
            drawing.learning_curve(path, curve, seed=folder.settings.seed, **about)
    return curve


def train(
    scenario: ScenarioArgument | Routes,
    out: PathLike,
    settings: Settings | None = None,
    *,
    start: PathLike | None = None,
    device: str = "cpu",
    progress: bool = False,
    extras: bool = True,
) -> list[Point]:
    """Train PPO into a new run folder, which then works as a policy, and return the curve.

    The folder's agent is the checkpoint that did best on the selection episodes, which share no
    seed with training or with `busenv bench`. On several routes, a later one within 0.5% wins.

    Args:
        scenario: One, a list of them, or "generated". Several are trained with the general view.
        out: The run folder.
        settings: By default `Settings.usual`. An agent to start from sets the view and the width.
        start: An agent to start from: "generalist", "ppo", a run folder or an agent's file.
        device: Where torch does the updates, such as "cpu", "cuda" or "auto".
        progress: Show a progress bar.
        extras: Also write the curve's picture, and TensorBoard's log.
    """
    routes = Routes.of(scenario)
    found = None if start is None else find_start(start, routes)
    given = {} if settings is None else asdict(settings)
    if settings and (found or not routes.single):
        del given["view"]
    if settings and found and found.agent.view == "dispatch" != settings.env:
        loop = asdict(Settings.usual(not routes.single, True)), asdict(Settings())
        given = {k: v for k, v in given.items() if all(v != usual[k] for usual in loop)}
    if found and (given.get("env") != "dispatch" or given["width"] < len(found.agent.weights.own)):
        given.pop("width", None)
    settings = settings_for(routes, found, **given)
    checked_device(device)
    folder = RunFolder.create(out, routes, settings, found)
    return _learn(folder, _begin(folder, device), progress, extras)


def resume(
    out: PathLike, steps: int | None = None, *, device: str = "cpu", progress: bool = False
) -> list[Point]:
    """Go on from a run's last checkpoint, to its own number of steps or to a new one."""
    folder = RunFolder.open(out)
    settings = folder.settings if steps is None else replace(folder.settings, steps=steps)
    checkpoint = Checkpoint.load(folder)
    done = checkpoint.curve[-1].steps if checkpoint else 0
    if settings != folder.settings and settings.steps < done:
        raise BusEnvError(
            f"{folder.path} has already trained for {done:,} steps, and --steps counts them all; "
            f"give more than that, or leave --steps out"
        )
    start = _restore(folder, checkpoint, device) if checkpoint else _begin(folder, device)
    wanted = replace(folder, settings=settings)
    if settings != folder.settings and settings.steps > done:
        wanted.describe()
    return _learn(wanted, start, progress, extras=True)
