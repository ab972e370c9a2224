"""The actor and the critic: one small network that all the buses share.

Each bus's view is embedded, and the mean over the fleet is its context. So the order of the buses
does not matter, and what one bus learns all have learned. `agent.Agent` is the actor in NumPy.
"""

from __future__ import annotations

from typing import Any

import numpy as np
import torch
from stable_baselines3.common.policies import ActorCriticPolicy
from stable_baselines3.common.type_aliases import PyTorchObs, Schedule
from torch import Tensor, nn

from busenv.features import N_FEATURES, Feature
from busenv.task import Task

from .agent import HoldMask, Weights, choices

_MASKED = -30.0  # the logit of holding, for a bus whose action cannot matter


def _layer(inputs: int, outputs: int, gain: float = 2**0.5) -> nn.Linear:
    layer = nn.Linear(inputs, outputs)
    nn.init.orthogonal_(layer.weight, gain)
    nn.init.zeros_(layer.bias)
    return layer


class SharedPolicy(ActorCriticPolicy):
    """A Stable-Baselines3 policy for the loop env, or for the holding env with `hold_levels`."""

    shift: Tensor
    scale: Tensor

    def __init__(self, *args: Any, task: Task, width: int, **kwargs: Any) -> None:
        self.task, self.width, self.can_be_held = task, width, HoldMask(task)
        self.n_views = 1 if task.event_driven else task.scenario.n_buses
        super().__init__(*args, **kwargs)

    def _build(self, lr_schedule: Schedule) -> None:
        width, queues = self.width, self.task.observation_size - self.n_views * N_FEATURES
        self.register_buffer("shift", torch.zeros(N_FEATURES))
        self.register_buffer("scale", torch.ones(N_FEATURES))
        # With trips, a bus sees its lateness in place of its planned time.
        self.mix = torch.eye(N_FEATURES)
        self.mix[Feature.CLOCK, Feature.TIMETABLE] = -float(self.task.scenario.timetabled)
        self.embed = _layer(N_FEATURES, width)
        self.own, self.fleet = _layer(width, width, 1), _layer(width, width, 1)
        self.choose = _layer(width, choices(self.task), 0.01)
        self.critic_embed = nn.Sequential(_layer(N_FEATURES, width), nn.ReLU())
        self.critic = nn.Sequential(
            _layer(width + queues, 2 * width),
            nn.ReLU(),
            _layer(2 * width, width),
            nn.ReLU(),
            _layer(width, 1, 1),
        )
        self.optimizer = torch.optim.Adam(self.parameters(), lr_schedule(1), eps=1e-5, fused=True)

    def standardise(self, observations: np.ndarray[Any, Any]) -> None:
        """Scale each feature by its spread in a sample, and hide those that would not carry over.

        A loop's timetable drifts without bound, and the clock matters only if demand follows it.
        """
        views = self.task.views(observations).reshape(-1, N_FEATURES) @ self.mix.numpy()
        scale = 1 / np.maximum(views.std(axis=0), 0.1)
        scenario = self.task.scenario
        scale[Feature.TIMETABLE] = (
            scenario.timetabled * 4 * self.task.units.episode / scenario.lap_time
        )
        scale[Feature.CLOCK] *= not scenario.stationary
        self.shift.copy_(torch.as_tensor(views.mean(axis=0)))
        self.scale.copy_(torch.as_tensor(scale))

    def _views(self, observations: Tensor) -> Tensor:
        views = observations[:, : self.n_views * N_FEATURES].reshape(-1, self.n_views, N_FEATURES)
        views = views @ self.mix if self.task.scenario.timetabled else views
        return (views - self.shift) * self.scale

    def _log_chances(self, observations: Tensor, views: Tensor) -> Tensor:
        """As [choice, step, bus], the layout in which a softmax over few choices is fast."""
        embedded = torch.relu(self.embed(views))
        hidden = torch.relu(self.own(embedded) + self.fleet(embedded.mean(1, keepdim=True)))
        logits = self.choose(hidden).permute(2, 0, 1).contiguous()
        if not self.task.event_driven:  # choices without effect would only add noise
            movable = torch.as_tensor(self.can_be_held(self.task.views(observations.numpy())))
            logits = torch.where(movable, logits, torch.tensor([0, _MASKED])[:, None, None])
        return torch.log_softmax(logits, 0)

    def _value(self, observations: Tensor, views: Tensor) -> Tensor:
        queues = observations[:, self.n_views * N_FEATURES :]
        value: Tensor = self.critic(torch.cat([self.critic_embed(views).mean(1), queues], 1))
        return value

    def forward(self, obs: Tensor, deterministic: bool = False) -> tuple[Tensor, Tensor, Tensor]:
        views = self._views(obs)
        log_chances = self._log_chances(obs, views)
        if deterministic:
            actions = log_chances.argmax(0)
        else:
            below = log_chances[:-1].exp().cumsum(0)
            actions = (torch.rand(log_chances.shape[1:]) > below).sum(0)
        chosen = log_chances.gather(0, actions[None])[0].sum(1)
        return actions.reshape(-1, *self.action_space.shape or ()), self._value(obs, views), chosen

    def evaluate_actions(self, obs: PyTorchObs, actions: Tensor) -> tuple[Tensor, Tensor, Tensor]:
        assert isinstance(obs, Tensor)
        views = self._views(obs)
        log_chances = self._log_chances(obs, views)
        chosen = log_chances.gather(0, actions.long().reshape(1, -1, self.n_views))[0].sum(1)
        return self._value(obs, views), chosen, -(log_chances.exp() * log_chances).sum((0, 2))

    def predict_values(self, obs: PyTorchObs) -> Tensor:
        assert isinstance(obs, Tensor)
        return self._value(obs, self._views(obs))

    def _predict(self, observation: PyTorchObs, deterministic: bool = False) -> Tensor:
        assert isinstance(observation, Tensor)
        return self.forward(observation, deterministic)[0]

    def export(self) -> Weights:
        """The actor's weights, with the standardisation folded into the first layer."""
        embed = self.embed.weight * self.scale
        tensors = (
            self.mix @ embed.T,
            self.embed.bias - embed @ self.shift,
            self.own.weight.T,
            self.fleet.weight.T,
            self.own.bias + self.fleet.bias,
            self.choose.weight.T,
            self.choose.bias,
        )
        return Weights(*(tensor.detach().numpy().copy() for tensor in tensors))
