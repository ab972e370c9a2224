"""A training run from start, or from its checkpoint, to finish."""

from __future__ import annotations

import importlib.util
import math
import pickle
import sys
import time
from dataclasses import replace

import numpy as np
import torch
from stable_baselines3 import PPO
from stable_baselines3.common.callbacks import BaseCallback
from stable_baselines3.common.logger import KVWriter, Logger, TensorBoardOutputFormat
from tqdm import tqdm

from busenv.errors import BusEnvError
from busenv.evaluation.measures import cost
from busenv.evaluation.score import SELECTION_SEEDS, Protocol
from busenv.output import PathLike, atomic
from busenv.scenario import Scenario, ScenarioLike

from .agent import AGENT_FILE, SavedAgent
from .curve import plot_curve
from .network import SharedPolicy
from .ppo import build_model
from .run_folder import Point, RunFolder
from .settings import Settings

CHECKPOINTS = 12  # in a run of ordinary length
LONGEST_STRETCH = 400_000  # steps between checkpoints
SELECTION_EPISODES = {True: 12, False: 64}  # on a deterministic scenario, and on any other


class _Run(BaseCallback):
    """Between updates: lower the entropy bonus, and now and then score the agent and save it."""

    def __init__(self, folder: RunFolder, model: PPO, curve: list[Point], bar: tqdm) -> None:
        super().__init__()
        assert isinstance(model.policy, SharedPolicy)
        self.folder, self.ppo, self.policy, self.curve = folder, model, model.policy, curve
        episodes = SELECTION_EPISODES[folder.scenario.deterministic]
        self.protocol = Protocol.make(folder.scenario, episodes, SELECTION_SEEDS)
        self.began = time.perf_counter() - (curve[-1].seconds if curve else 0)
        self.bar = bar

    def _on_step(self) -> bool:
        return True

    def _on_rollout_start(self) -> None:
        settings, steps = self.folder.settings, self.ppo.num_timesteps
        self.ppo.ent_coef = settings.entropy * (1 - steps / settings.steps)
        self.bar.update(steps - self.bar.n)
        stretch = min(settings.steps / CHECKPOINTS, LONGEST_STRETCH)
        if not self.curve or steps // stretch > self.curve[-1].steps // stretch:
            self.checkpoint()

    def _on_training_end(self) -> None:
        self.bar.update(self.bar.total - self.bar.n)
        self.checkpoint()

    def checkpoint(self) -> None:
        folder, steps = self.folder, self.ppo.num_timesteps
        agent = SavedAgent(self.policy.export(), self.policy.task, folder.command)
        traces = self.protocol.traces(agent.setup())
        now = float(np.mean([cost(trace, self.protocol.warmup) for trace in traces]))
        if all(now <= point.cost for point in self.curve):
            agent.save(folder.path / AGENT_FILE, overwrite=True)
        returns = [episode["r"] for episode in self.ppo.ep_info_buffer or ()]
        exploring = -float(np.mean(returns)) if returns else math.nan
        self.curve.append(Point(steps, time.perf_counter() - self.began, exploring, now))
        state = {
            "policy": self.policy.state_dict(),
            "optimizer": self.policy.optimizer.state_dict(),
            "curve": [tuple(point) for point in self.curve],
        }
        with atomic(folder.checkpoint, overwrite=True) as draft:
            torch.save(state, draft)
        folder.write_curve(self.curve)
        self.logger.record("selection/cost", now)
        self.bar.set_postfix_str(f"best cost {min(point.cost for point in self.curve):.2f}", False)


def _restore(folder: RunFolder) -> tuple[PPO, list[Point]]:
    task = folder.settings.task(folder.scenario)
    if not folder.checkpoint.exists():
        return build_model(task, folder.settings), []
    try:
        state = torch.load(folder.checkpoint, weights_only=True)
        curve = [Point(*point) for point in state["curve"]]
        model = build_model(task, folder.settings, curve[-1].steps)
        model.policy.load_state_dict(state["policy"])
        model.policy.optimizer.load_state_dict(state["optimizer"])
    except (RuntimeError, KeyError, TypeError, EOFError, pickle.UnpicklingError) as error:
        raise BusEnvError(
            f"{folder.checkpoint} is damaged or belongs to another run "
            f"({str(error).splitlines()[0] if str(error) else 'it is empty'}); start a new run"
        ) from None
    model.num_timesteps = curve[-1].steps
    return model, curve


def _learn(folder: RunFolder, progress: bool, extras: bool) -> list[Point]:
    model, curve = _restore(folder)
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
            model.learn(total - done, _Run(folder, model, curve, bar), reset_num_timesteps=False)
    finally:
        bar.close()
        model.logger.close()
        if curve and extras:
            plot_curve(folder, curve)
    return curve


def train(
    scenario: ScenarioLike,
    out: PathLike,
    settings: Settings | None = None,
    *,
    progress: bool = False,
    extras: bool = True,
) -> list[Point]:
    """Train PPO into a new run folder, which then works as a policy, and return the curve.

    The folder's agent is the checkpoint that did best on the selection episodes, which share no
    seed with training or with `busenv bench`. `extras` are the curve's picture and TensorBoard.
    """
    scenario, settings = Scenario.load(scenario), settings or Settings()
    settings.task(scenario)
    return _learn(RunFolder.create(out, scenario, settings), progress, extras)


def resume(out: PathLike, steps: int | None = None, *, progress: bool = False) -> list[Point]:
    """Go on from a run's last checkpoint, to its own number of steps or to a new one."""
    folder = RunFolder.open(out)
    if steps is not None and steps != folder.settings.steps:
        folder = replace(folder, settings=replace(folder.settings, steps=steps))
        folder.describe()
    return _learn(folder, progress, extras=True)
