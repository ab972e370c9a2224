"""The actor and the critic: one small network that all the buses share.

So the order of the buses does not matter, and what one bus learns all have learned. With the
standard view, the actor also sees the mean of the fleet's embedded views. With the general view it
sees only its own bus. `weights.Weights` is the actor in NumPy.
"""

from __future__ import annotations

from typing import Any, cast

import numpy as np
import torch
from stable_baselines3.common.policies import ActorCriticPolicy
from stable_baselines3.common.type_aliases import PyTorchObs, Schedule
from torch import Tensor, nn
from torch.nn.functional import linear

from busenv.features import Feature
from busenv.features import GeneralFeature as G
from busenv.task import Task
from busenv.views.general import DRIFT

from .adam import Adam
from .weights import Array, Weights

_USUAL_FLEET = 4  # keeps the critic's sum over a general fleet near 1


def new_layer(inputs: int, outputs: int, gain: float = 2**0.5) -> nn.Linear:
    layer = nn.Linear(inputs, outputs)
    nn.init.orthogonal_(layer.weight, gain)
    nn.init.zeros_(layer.bias)
    return layer


def _mix(task: Task) -> Tensor:
    """A matrix that turns a view into what the network starts from."""
    mix = torch.eye(task.view_size)
    if task.view == "general":  # move it on to the middle of the time that a hold would cover
        mix[G.STEP] += torch.as_tensor(DRIFT) / 2
        mix[G.READY_IN] -= torch.as_tensor(DRIFT) / 2
    elif task.scenario.timetabled:  # its lateness, in place of its planned time
        mix[Feature.CLOCK, Feature.TIMETABLE] = -1
    return mix


class SharedPolicy(ActorCriticPolicy):
    """A Stable-Baselines3 policy for the loop env, or for the holding env with `hold_levels`."""

    shift: Tensor
    scale: Tensor
    mix: Tensor

    def __init__(
        self, *args: Any, task: Task, width: int, reluctance: float, **kwargs: Any
    ) -> None:
        self.reluctance = reluctance
        self.task, self.width, self.general = task, width, task.view == "general"
        super().__init__(*args, **kwargs)

    def _build(self, lr_schedule: Schedule) -> None:
        width, size = self.width, self.task.view_size
        self.n_views = (self.action_space.shape or (1,))[0]
        queues = (self.observation_space.shape or (0,))[0] - self.n_views * size
        judging = width // 2 if self.general else width
        self.register_buffer("shift", torch.zeros(size))
        self.register_buffer("scale", torch.ones(size))
        self.register_buffer("mix", _mix(self.task), persistent=False)
        self.embed, self.own = new_layer(size, width), new_layer(width, width, 1)
        self.fleet = None if self.general else new_layer(width, width, 1)
        self.choose = new_layer(width, self.task.actions.choices, 0.01)
        self.choose.bias.data[0] = self.reluctance
        self.critic_embed = nn.Sequential(new_layer(size, judging))
        self.critic = nn.Sequential(
            new_layer(judging + queues, 2 * judging),
            nn.ReLU(),
            new_layer(2 * judging, judging),
            nn.ReLU(),
            new_layer(judging, 1, 1),
        )
        self.optimizer = cast(Any, Adam(self.parameters(), lr_schedule(1)))

    def views(self, observations: Any) -> Any:
        """As [step, bus, feature], of an array or a tensor."""
        size = self.task.view_size
        return observations[:, : self.n_views * size].reshape(-1, self.n_views, size)

    def say(self, views: Array) -> Array:
        """The buses whose choice can matter. The choices of the others would only add noise."""
        if self.task.event_driven:
            return np.ones(views.shape[:2], bool)
        return self.task.has_say(views)

    def standardise(self, observations: Array) -> None:
        """Scale each feature by its spread in a sample, and hide those that would not carry over.

        A loop's timetable drifts without bound, and the clock matters only if demand follows it.
        """
        views, scenario = self.views(observations), self.task.scenario
        rows = views[self.say(views)] if self.general else views.reshape(-1, views.shape[-1])
        rows = (rows if len(rows) else views[:, 0]) @ self.mix.cpu().numpy()
        scale = 1 / np.maximum(rows.std(axis=0), 0.1)
        if self.general:
            scale[[G.SAY, G.STEP]] = 0
        else:
            lateness = 4 * self.task.units.episode / scenario.lap_time
            scale[Feature.TIMETABLE] = scenario.timetabled * lateness
            scale[Feature.CLOCK] *= not scenario.stationary
        self.shift.copy_(torch.as_tensor(rows.mean(axis=0)))
        self.scale.copy_(torch.as_tensor(scale))

    def _folded(self, layer: Any) -> tuple[Tensor, Tensor]:
        """A first layer that takes views as they are, which is cheaper than standardising them."""
        weight = layer.weight * self.scale
        return weight @ self.mix.T, layer.bias - weight @ self.shift

    def _log_chances(self, views: Tensor) -> tuple[Tensor, Tensor]:
        """The flat indices of the buses with a say, and their log chances as [choice, bus]."""
        found = np.flatnonzero(self.say(views.cpu().numpy()))
        rows, at = views.flatten(0, 1), torch.as_tensor(found, device=views.device)
        if self.fleet is None:
            hidden = self.own(linear(rows.index_select(0, at), *self._folded(self.embed)).relu_())
        else:
            embedded = linear(rows, *self._folded(self.embed)).relu_()
            context = self.fleet(embedded.view(len(views), self.n_views, -1).mean(1))
            hidden = self.own(embedded.index_select(0, at))
            hidden += context.index_select(0, at // self.n_views)
        return at, torch.log_softmax(self.choose(hidden.relu_()).T.contiguous(), 0)

    def _value(self, observations: Tensor, views: Tensor) -> Tensor:
        rows, first = views.flatten(0, 1), self._folded(self.critic_embed[0])
        if self.general:
            at = rows[:, G.STEP].nonzero()[:, 0]
            embedded = linear(rows.index_select(0, at), *first).relu_()
            fleet = embedded.new_zeros(len(views), embedded.shape[1])
            seen = fleet.index_add_(0, at // self.n_views, embedded) / _USUAL_FLEET
        else:
            fleet = linear(rows, *first).relu_().view(len(views), self.n_views, -1).mean(1)
            seen = torch.cat([fleet, observations[:, self.n_views * rows.shape[1] :]], 1)
        value: Tensor = self.critic(seen)
        return value

    def evaluate_actions(self, obs: PyTorchObs, actions: Tensor) -> tuple[Tensor, Tensor, Tensor]:
        assert isinstance(obs, Tensor)
        views = self.views(obs)
        at, log_chances = self._log_chances(views)
        each = log_chances.gather(0, actions.flatten()[at].long()[None])[0]
        chosen = each.new_zeros(len(obs)).index_add_(0, at // self.n_views, each)
        entropy = -(log_chances.exp() * log_chances).sum() / len(obs)
        return self._value(obs, views), chosen, entropy

    def predict_values(self, obs: PyTorchObs) -> Tensor:
        assert isinstance(obs, Tensor)
        return self._value(obs, self.views(obs))

    def _predict(self, observation: PyTorchObs, deterministic: bool = False) -> Tensor:
        assert isinstance(observation, Tensor)
        at, log_chances = self._log_chances(self.views(observation))
        actions = at.new_zeros(len(observation) * self.n_views)
        drawn = log_chances.argmax(0) if deterministic else log_chances.T.exp().multinomial(1)[:, 0]
        return actions.index_put_((at,), drawn).reshape(-1, *self.action_space.shape or ())

    def export(self) -> Weights:
        """The actor's weights, with the standardisation folded into the first layer."""
        (embed, bias), fleet = self._folded(self.embed), self.fleet
        tensors = (
            embed.T,
            bias,
            self.own.weight.T,
            fleet.weight.T if fleet else torch.zeros_like(self.own.weight),
            self.own.bias + fleet.bias if fleet else self.own.bias,
            self.choose.weight.T,
            self.choose.bias,
        )
        return Weights(*(tensor.detach().cpu().numpy().copy() for tensor in tensors))

    @torch.no_grad()
    def take_over(self, weights: Weights) -> None:
        """The inverse of `export`. A feature that is hidden here counts as its mean."""
        embed, bias, own, fleet, hidden_bias, choose, choose_bias = (
            torch.as_tensor(array, device=self.device) for array in weights[:-1]
        )
        unmixed = torch.linalg.solve(self.mix, embed).T
        self.embed.weight.copy_(torch.where(self.scale > 0, unmixed / self.scale, 0))
        self.embed.bias.copy_(bias + unmixed @ self.shift)
        self.own.weight.copy_(own.T)
        self.own.bias.copy_(hidden_bias)
        self.choose.weight.copy_(choose.T)
        self.choose.bias.copy_(choose_bias)
        if self.fleet:
            self.fleet.weight.copy_(fleet.T)
            self.fleet.bias.zero_()
