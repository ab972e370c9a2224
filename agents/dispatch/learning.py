"""Stable-Baselines3's PPO in the dispatch env, on whole episodes that groups of envs share."""

from __future__ import annotations

from typing import Any

import numpy as np
import torch
from gymnasium import spaces
from stable_baselines3 import PPO
from stable_baselines3.common.callbacks import BaseCallback
from stable_baselines3.common.vec_env import VecEnv

from busenv.actions import Order
from busenv.agents.rollouts import Buffer
from busenv.agents.settings import Settings
from busenv.agents.weights import Array, Weights
from busenv.engine.kernel import REWARD, TIME
from busenv.envs.batch import Batch
from busenv.envs.sb3 import BusVecEnv
from busenv.evaluation.score import usual_warmup

from .credit import CELLS, Noise, cell_costs, gains, span_of
from .inputs import DAY, LEVELS, N_INPUTS, N_OUTPUTS, STAY, adjusted, day_of, inputs, until_due
from .margins import TRIED, improved, traits_of, tries
from .network import OrderPolicy

_SHORTEST, _LONGEST = 0.03, 0.2  # staying means a hold between these, in `DAY.unit`s
_ACTIONS = np.array([Order.GO, len(Order), Order.SET_DOWN_ONLY, Order.TURN_SHORT])
_UNSURVEYED = 0.15  # the share of episodes, on several routes, that show only the general view
_LEAST_KEPT, _KEPT = 0.02, 4  # a choice is kept with this times the chance of any other
_USUAL_DOUBT = 200  # kept choices in an episode; each episode weighs as one that has so many
_REFRESH, _SAMPLE = 40, 5000  # rollouts between refreshing the network, and choices to do it on
_WAIT = 16  # steps between restarts
_CHOICE = np.dtype(
    [
        ("env", "i4"),
        ("cell", "i2"),
        ("action", "i2"),
        ("log_chance", "f4"),
        ("surprise", "f4"),
        ("weight", "f4"),
    ]
)


class EpisodePPO(PPO):
    """The network says whether a bus stays for a short hold, and with which order it leaves.

    It sees the view from the middle of that hold, so what it learns does not depend on the hold's
    length. A near-certain choice teaches little, so few of those are kept, with larger weights.
    """

    policy: OrderPolicy

    def __init__(self, batch: Batch, settings: Settings, **kwargs: Any) -> None:
        env: VecEnv = BusVecEnv(batch)
        env.observation_space = spaces.Box(-np.inf, np.inf, (N_INPUTS,), np.float32)
        env.action_space = spaces.Discrete(N_OUTPUTS)
        super().__init__(
            OrderPolicy, env, rollout_buffer_class=Buffer, normalize_advantage=False, **kwargs
        )
        self.batch, self.settings, size = batch, settings, batch.size
        self._rollouts, self._noise = 0, Noise()
        self._random = np.random.default_rng(self.seed)
        self._days, self._surveyed = np.zeros(size, DAY), np.ones(size, bool)
        self._horizons, self._spans, self._costs = np.zeros((3, size))
        self._curves = np.zeros((2, size, CELLS))  # the arguments of `cell_costs`
        self._cells, self._finished = np.zeros(size, int), np.zeros(size, bool)

    def begin(self, seed: int) -> None:
        groups = self.batch.size // self.settings.copies
        seeds = np.repeat(seed + np.arange(groups, dtype=object), self.settings.copies)
        self._last_obs, self._days[:] = self.batch.reset(seeds.tolist()).observations, 0
        self._choices: list[list[tuple[Array, Array]]] = [[] for _ in range(groups)]

    def _rows(self, group: int) -> slice:
        return slice(group * self.settings.copies, (group + 1) * self.settings.copies)

    def _open(self, groups: Array) -> None:
        margins = self.policy.margins.cpu().numpy()
        for rows in map(self._rows, groups.tolist()):
            task = self.batch.task_of(rows.start)
            self._days[rows], self._horizons[rows] = day_of(task, margins), task.horizon
            self._days["margin"][rows] += (
                TRIED * tries(self.settings.copies) * task.scenario.timetabled
            )
            self._spans[rows], self._curves[:, rows] = span_of(task), np.nan
            self._surveyed[rows] = not self.batch.varies or self._random.random() > _UNSURVEYED
            self._costs[rows] = self._cells[rows] = self._finished[rows] = False

    def _step(self, weights: Weights) -> tuple[Array, Array]:
        """Step every env, and return the choices that are kept, with their inputs."""
        size, random = self.batch.size, self._random
        views, days = np.asarray(self._last_obs), self._days
        holds = days["unit"] * _SHORTEST * (_LONGEST / _SHORTEST) ** random.random(size)
        holds = until_due(views, days, holds)
        rows = inputs(views, days, holds / 2, self._surveyed)
        logits = np.ascontiguousarray(adjusted(weights.alone(rows), rows).T)
        logits -= logits.max(axis=0)
        logits -= np.log(np.exp(logits).sum(axis=0))
        chances, draws = np.exp(logits), random.random((2, size), np.float32)
        drawn = (draws[0] > chances.cumsum(axis=0)[:-1]).sum(axis=0)
        drawn[chances[drawn, np.arange(size)] == 0] = 0  # rounding must not give a closed order
        own = logits[drawn, np.arange(size)]
        keeping = np.clip(_KEPT * (1 - np.exp(own)), _LEAST_KEPT, 1)
        kept = np.flatnonzero((draws[1] < keeping) & ~self._finished)
        choices = np.empty(len(kept), _CHOICE)
        choices["env"], choices["cell"], choices["action"] = kept, self._cells[kept], drawn[kept]
        choices["log_chance"], choices["weight"] = own[kept], 1 / keeping[kept]
        choices["surprise"] = ((chances * logits).sum(axis=0) - own)[kept]

        levels = np.clip(np.ceil(holds / days["level"]), 1, LEVELS) - 1
        outcome = self.batch.step(_ACTIONS[drawn] + levels * (drawn == STAY), (size,))
        self.num_timesteps += size - int(self._finished.sum())
        self._last_obs, numbers, self._finished = outcome
        self._costs -= numbers[REWARD]
        shares = numbers[TIME] / self._horizons
        self._cells = np.minimum((shares * CELLS).astype(int), CELLS - 1)
        self._curves[:, np.arange(size), self._cells] = shares, self._costs
        return choices, rows[kept]

    def _sort(self, steps: list[tuple[Array, Array]]) -> None:
        """Hand the choices of some steps to their groups."""
        choices, rows = map(np.concatenate, zip(*steps, strict=True))
        groups = choices["env"] // self.settings.copies
        order = np.argsort(groups, kind="stable")
        ends, choices, rows = np.bincount(groups).cumsum().tolist(), choices[order], rows[order]
        for own, first, beyond in zip(self._choices, [0, *ends], ends, strict=False):
            own.append((choices[first:beyond].copy(), rows[first:beyond].copy()))

    def _learn_margins(self, traits: Array, costs: Array) -> None:
        margins, rate = self.policy.margins, self.lr_schedule(self._current_progress_remaining)
        margins.copy_(torch.as_tensor(improved(margins.cpu().numpy(), traits, costs, rate)))

    def _close(self, group: int) -> tuple[Array, ...]:
        """A finished group's inputs, actions, log chances and advantages."""
        envs, parts, self._choices[group] = self._rows(group), self._choices[group], []
        empty = np.zeros(0, _CHOICE), np.zeros((0, N_INPUTS), np.float32)
        choices, rows = map(np.concatenate, zip(empty, *parts, strict=True))
        reach = self.settings.foresight * self._spans[envs.start] / self._horizons[envs.start]
        task = self.batch.task_of(envs.start)
        warmup = usual_warmup(task.scenario, task.horizon) / task.horizon
        steps = cell_costs(self._curves[0, envs], self._curves[1, envs], warmup)
        table = self._noise.scaled(task.scenario.name, gains(steps, reach))
        self._learn_margins(traits_of(task), steps.sum(axis=1))
        size = (_USUAL_DOUBT / (len(choices) / len(table) + 20)) ** 0.5
        gain = table[choices["env"] - envs.start, choices["cell"]]
        bonus = self.ent_coef**2 / (self.settings.entropy or 1)  # so it ends sure of its choices
        advantages = (gain + bonus * size * choices["surprise"]) * size * choices["weight"]
        assert self.ep_info_buffer is not None
        self.ep_info_buffer.append({"r": -float(self._costs[envs].mean()), "l": 0})
        return rows, choices["action"], choices["log_chance"], advantages

    def collect_rollouts(
        self, env: Any, callback: BaseCallback, rollout_buffer: Any, n_rollout_steps: int
    ) -> bool:
        """Take a rollout's steps, and more until an episode has ended. Only those teach."""
        callback.on_rollout_start()
        weights, copies = self.policy.export(), self.settings.copies
        if not self._days["unit"].any():  # by now the policy has any weights that it takes over
            self._open(np.arange(len(self._choices)))
        done: list[tuple[Array, ...]] = []
        taken = 0
        while taken < n_rollout_steps or not sum(len(each[0]) for each in done):
            self._sort([self._step(weights) for _ in range(_WAIT)])
            taken, over = taken + _WAIT, self._finished.reshape(-1, copies).all(axis=1)
            if len(groups := np.flatnonzero(over)):
                done += map(self._close, groups.tolist())
                self._last_obs = self.batch.reset(mask=over.repeat(copies)).observations
                self._open(groups)
        arrays = (
            np.concatenate(each)[:, None].astype(np.float32) for each in zip(*done, strict=True)
        )
        buffer = rollout_buffer
        buffer.observations, buffer.actions, buffer.log_probs, buffer.advantages = arrays
        buffer.values = buffer.returns = np.zeros_like(buffer.advantages)
        buffer.buffer_size, buffer.n_envs = len(buffer.values), 1
        if self._rollouts % _REFRESH == 0 and buffer.buffer_size >= _SAMPLE:
            self.policy.refresh(buffer.observations[:: buffer.buffer_size // _SAMPLE, 0])
        self._rollouts += buffer.buffer_size >= _SAMPLE
        parts = -(-buffer.buffer_size // self.settings.minibatch)
        self.batch_size = -(-buffer.buffer_size // parts)  # so that no last minibatch is tiny
        callback.on_rollout_end()
        return True
