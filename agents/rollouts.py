"""Stable-Baselines3's PPO, with rollouts that are collected straight from a batch.

The usual way makes a dict for each env and step, and calls torch for each step. Here the actor runs
on NumPy, and the critic looks at the whole rollout afterwards. The update is unchanged.
"""

from __future__ import annotations

from collections.abc import Callable, Generator
from typing import Any, NamedTuple

import numpy as np
import torch
from stable_baselines3 import PPO
from stable_baselines3.common.buffers import RolloutBuffer
from stable_baselines3.common.callbacks import BaseCallback
from stable_baselines3.common.type_aliases import RolloutBufferSamples

from busenv.engine.kernel import ELAPSED, REWARD
from busenv.envs.batch import Batch
from busenv.envs.sb3 import BusVecEnv
from busenv.task import Task

from .network import SharedPolicy
from .settings import Settings
from .weights import Array, Weights

_CHUNK = 2048  # observations that the critic takes at once


class Pricing(NamedTuple):
    """How a route's rewards are shown to the critic. Neither of the first two changes what is best.

    Attributes:
        usual: A cost for each unit of time, which is taken off so that values stay near zero.
        scale: A factor on what is left.
        lap: The unit of `Settings.foresight` and `Settings.credit`.
    """

    usual: float
    scale: float
    lap: float


class Buffer(RolloutBuffer):
    """It is filled in place, and hands out minibatches with a single copy."""

    def get(self, batch_size: int | None = None) -> Generator[RolloutBufferSamples, None, None]:
        size = self.buffer_size * self.n_envs
        arrays = (
            *(self.observations, self.actions, self.values),
            *(self.log_probs, self.advantages, self.returns),
        )
        tensors = [torch.from_numpy(array).flatten(0, 1) for array in arrays]
        for rows in torch.split(torch.randperm(size), batch_size or size):
            yield RolloutBufferSamples(*(t.index_select(0, rows).to(self.device) for t in tensors))


def advantages(surprises: Array, carried: Array) -> Array:
    """Each step's surprise plus the next step's advantage, of which a share is `carried` back."""
    result, later = np.empty_like(surprises), 0.0
    for step in reversed(range(len(surprises))):
        result[step] = later = surprises[step] + carried[step] * later
    return result


class BatchPPO(PPO):
    """Rewards are discounted by time, not by steps, or dithering would put costs off.

    With `Settings.copies`, each group of envs starts a rollout from one state, and meets the same
    passengers and traffic. What the group has in common is luck, and is taken off its advantages.
    """

    policy: SharedPolicy

    def __init__(
        self, batch: Batch, settings: Settings, price: Callable[[Task], Pricing], **kwargs: Any
    ) -> None:
        super().__init__(SharedPolicy, BusVecEnv(batch), rollout_buffer_class=Buffer, **kwargs)
        self.batch, self.settings, self._price = batch, settings, price
        self._random = np.random.default_rng(self.seed)
        self._returns = np.zeros(batch.size)  # of the episodes so far
        self._prices = np.zeros((4, batch.size))  # each env's `Pricing`, and its decision interval

    def begin(self, seed: int) -> None:
        groups = self.batch.size // self.settings.copies
        seeds = np.repeat(seed + np.arange(groups, dtype=object), self.settings.copies)
        self._last_obs = self.batch.reset(seeds.tolist()).observations
        self._returns[:] = 0
        self._reprice(np.arange(self.batch.size))

    def _reprice(self, envs: Array) -> None:
        for number in envs.tolist():
            task = self.batch.task_of(number)
            self._prices[:, number] = *self._price(task), task.decision_interval

    def _sample(self, weights: Weights, observations: Array) -> tuple[Array, Array]:
        """Actions as [env, bus], and their log chances by env."""
        views = self.policy.views(observations)
        say = self.policy.say(views)
        logits = np.ascontiguousarray(weights.logits(views, say).T)
        logits -= logits.max(axis=0)
        below = np.exp(logits).cumsum(axis=0)
        drawn = (self._random.random(below.shape[1]) * below[-1] > below[:-1]).sum(axis=0)
        each = logits[drawn, np.arange(len(drawn))] - np.log(below[-1])
        actions = np.zeros(say.shape, np.int64)
        actions[say] = drawn
        return actions, np.bincount(say.nonzero()[0], each, len(say))

    @torch.no_grad()
    def _values(self, observations: Array) -> Array:
        chunks = torch.split(torch.from_numpy(observations), _CHUNK)
        values = [self.policy.predict_values(chunk.to(self.device)) for chunk in chunks]
        return torch.cat(values).cpu().numpy().ravel()

    def _note_ends(self, ended: Array) -> None:
        assert self.ep_info_buffer is not None
        ends = np.flatnonzero(ended)
        self.ep_info_buffer.extend({"r": value, "l": 0} for value in self._returns[ends].tolist())
        self._returns[ends] = 0
        if self.batch.varies:
            self._reprice(ends)

    def collect_rollouts(
        self, env: Any, callback: BaseCallback, rollout_buffer: RolloutBuffer, n_rollout_steps: int
    ) -> bool:
        callback.on_rollout_start()
        batch, buffer, copies = self.batch, rollout_buffer, self.settings.copies
        weights, observations = self.policy.export(), np.asarray(self._last_obs)
        if copies > 1:
            firsts = np.arange(batch.size) // copies * copies
            observations, self._returns = batch.gather(firsts).observations, self._returns[firsts]
        laps, ended = np.zeros_like(buffer.rewards), np.zeros(buffer.rewards.shape, bool)
        finals = []
        for step in range(n_rollout_steps):
            actions, buffer.log_probs[step] = self._sample(weights, observations)
            outcome = batch.step(actions, (batch.size,))
            usual, scale, lap, interval = self._prices
            elapsed = outcome.numbers[ELAPSED] if batch.task.event_driven else interval
            buffer.observations[step], buffer.actions[step] = observations, actions
            buffer.rewards[step] = (outcome.numbers[REWARD] + usual * elapsed) * scale
            laps[step], ended[step] = elapsed / lap, outcome.finished
            self._returns += outcome.numbers[REWARD]
            if outcome.finished.any():
                finals.append(outcome.observations[outcome.finished])
                outcome = batch.follow(outcome)
                self._note_ends(ended[step])
            observations = outcome.observations
        self._last_obs = observations
        self.num_timesteps += buffer.rewards.size

        seen = buffer.observations.reshape(-1, observations.shape[1])
        buffer.values[:] = self._values(seen).reshape(buffer.values.shape)
        following = np.vstack([buffer.values[1:], self._values(observations)])
        if finals:  # an episode is cut off, not over
            following[ended] = self._values(np.concatenate(finals))
        if laps.any():  # or a long foresight would leave the critic chasing the level of its values
            buffer.rewards -= self.settings.centring * laps * buffer.rewards.sum() / laps.sum()
        discounts = np.exp(-laps / self.settings.foresight)
        surprises = buffer.rewards + discounts * following - buffer.values
        carried = discounts * np.exp(-laps / self.settings.credit) * ~ended
        buffer.advantages = advantages(surprises, carried)
        buffer.returns = buffer.advantages + buffer.values
        if copies > 1:
            groups = buffer.advantages.reshape(len(surprises), -1, copies)
            groups -= groups.mean(axis=2, keepdims=True)
        callback.on_rollout_end()
        return True
