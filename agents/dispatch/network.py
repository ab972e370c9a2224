"""The network of a dispatching agent. It has no critic: `credit` does that job."""

from __future__ import annotations

from typing import Any, cast

import numpy as np
import torch
from stable_baselines3.common.policies import ActorCriticPolicy
from stable_baselines3.common.type_aliases import PyTorchObs, Schedule
from torch import Tensor
from torch.nn.functional import linear

from busenv.agents.adam import Adam
from busenv.agents.network import new_layer
from busenv.agents.weights import Array, Weights

from .inputs import N_INPUTS, N_OUTPUTS, adjusted
from .margins import N_TRAITS

_FRESH = (0.0, -2.0, -6.0, -7.0)  # logits: a needless order costs far more than a needless hold
_SURENESS = {
    False: 0.2,
    True: 0.5,
}  # a factor on the logit of staying, from a clock's agent or ours
_ASLEEP = 0.002  # a unit that fires on a smaller share of choices counts as dead
_LEAST_SPREAD = 0.1  # of an input, so that one that hardly varies is not blown up


class OrderPolicy(ActorCriticPolicy):
    """A Stable-Baselines3 policy whose observations are `inputs.inputs`."""

    shift: Tensor
    scale: Tensor
    middle: Tensor
    margins: Tensor

    def __init__(self, *args: Any, width: int, **kwargs: Any) -> None:
        self.width = width
        super().__init__(*args, **kwargs)

    def _build(self, lr_schedule: Schedule) -> None:
        self.register_buffer("shift", torch.zeros(N_INPUTS))
        self.register_buffer("scale", torch.ones(N_INPUTS))
        self.register_buffer("middle", torch.zeros(self.width))  # the first layer's usual output
        self.register_buffer("margins", torch.zeros(N_TRAITS))
        self.embed, self.own = new_layer(N_INPUTS, self.width), new_layer(self.width, self.width, 1)
        self.choose = new_layer(self.width, N_OUTPUTS, 0.01)
        self.choose.bias.data[:] = torch.tensor(_FRESH)
        self.optimizer = cast(Any, Adam(self.parameters(), lr_schedule(1)))

    def standardise(self, rows: Array) -> None:
        """Scale each input by its spread in a sample."""
        self.shift.copy_(torch.as_tensor(rows.mean(axis=0)))
        self.scale.copy_(torch.as_tensor(1 / np.maximum(rows.std(axis=0), _LEAST_SPREAD)))

    def _folded(self) -> tuple[Tensor, Tensor]:
        weight = self.embed.weight * self.scale
        return weight, self.embed.bias - weight @ self.shift

    def _first(self, rows: Tensor) -> Tensor:
        return linear(rows, *self._folded()).relu_()

    def _hidden_bias(self) -> Tensor:
        return self.own.bias - self.own.weight @ self.middle

    def _second(self, first: Tensor) -> Tensor:
        return linear(first, self.own.weight, self._hidden_bias())

    @torch.no_grad()
    def refresh(self, rows: Array) -> None:
        """Centre the second layer on a sample, and give new weights to its units that never fire.

        Otherwise noisy updates leave most of them dead. The choices hardly change.
        """
        first = self._first(torch.as_tensor(rows, device=self.device))
        self.own.bias.add_(self.own.weight @ (first.mean(0) - self.middle))
        self.middle.copy_(first.mean(0))
        dead = (self._second(first) > 0).float().mean(0) < _ASLEEP
        drawn = torch.randn_like(self.own.weight)
        drawn /= ((first - self.middle) @ drawn.T).std(0, correction=0)[:, None] + 1e-3
        self.own.weight[dead], self.own.bias[dead], self.choose.weight[:, dead] = drawn[dead], 0, 0

    def evaluate_actions(self, obs: PyTorchObs, actions: Tensor) -> tuple[Tensor, Tensor, Tensor]:
        """Values and entropies are zero. The bonus for entropy is in the advantages."""
        assert isinstance(obs, Tensor)
        logits = adjusted(self.choose(self._second(self._first(obs)).relu_()), obs)
        chosen = torch.log_softmax(logits.T.contiguous(), 0).gather(0, actions[None])[0]
        return torch.zeros_like(chosen), chosen, torch.zeros_like(chosen)

    def export(self) -> Weights:
        """The weights, with the standardisation folded into the first layer."""
        (embed, bias), own, choose = self._folded(), self.own, self.choose
        tensors = (
            embed.T,
            bias,
            own.weight.T,
            own.weight[:0],
            self._hidden_bias(),
            choose.weight.T,
            choose.bias,
            self.margins,
        )
        return Weights(*(tensor.detach().cpu().numpy().copy() for tensor in tensors))

    @torch.no_grad()
    def take_over(self, weights: Weights) -> None:
        """Choose as another agent does, which may be narrower, or read only the general view.

        It is less sure of each choice than that agent had become, or it would try nothing new.
        """
        embed, bias, own, _, hidden_bias, choose, choose_bias, margins = (
            torch.as_tensor(array, device=self.device) for array in weights
        )
        self.margins[: len(margins)] = margins
        width, first = len(own), self.embed.weight
        first[:width], self.own.weight[:width], self.choose.weight[:] = 0, 0, 0
        first[:width, : len(embed)] = embed.T
        self.embed.bias[:width] = bias + first[:width] @ self.shift
        first[:width] /= self.scale
        self.own.weight[:width, :width], self.own.bias[:width] = own.T, hidden_bias
        count = len(choose_bias)
        sureness = torch.tensor(
            [1, _SURENESS[count == N_OUTPUTS], 1, 1][:count], device=self.device
        )
        self.choose.weight[:count, :width] = ((choose - choose[:, :1]) * sureness).T
        self.choose.bias[:count] = (choose_bias - choose_bias[0]) * sureness
