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

from .inputs import N_INPUTS, N_OUTPUTS, SET_DOWN, STAY, closed

_FRESH = (0.0, -2.0, -6.0, -7.0)  # logits: a needless order costs far more than a needless hold
_LEAST_SPREAD = 0.2  # of an input, so that one that hardly varies is not blown up


class OrderPolicy(ActorCriticPolicy):
    """A Stable-Baselines3 policy whose observations are `inputs.inputs`."""

    shift: Tensor
    scale: Tensor

    def __init__(self, *args: Any, width: int, **kwargs: Any) -> None:
        self.width = width
        super().__init__(*args, **kwargs)

    def _build(self, lr_schedule: Schedule) -> None:
        self.register_buffer("shift", torch.zeros(N_INPUTS))
        self.register_buffer("scale", torch.ones(N_INPUTS))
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

    def evaluate_actions(self, obs: PyTorchObs, actions: Tensor) -> tuple[Tensor, Tensor, Tensor]:
        """Values and entropies are zero. The bonus for entropy is in the advantages."""
        assert isinstance(obs, Tensor)
        logits = self.choose(self.own(linear(obs, *self._folded()).relu_()).relu_())
        logits[:, SET_DOWN:] -= 1e4 * cast(Any, closed)(obs)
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
            own.bias,
            choose.weight.T,
            choose.bias,
        )
        return Weights(*(tensor.detach().cpu().numpy().copy() for tensor in tensors))

    @torch.no_grad()
    def take_over(self, weights: Weights) -> None:
        """The inverse of `export`. An agent of the general view ignores the other inputs."""
        embed, bias, own, _, hidden_bias, choose, choose_bias = (
            torch.as_tensor(array, device=self.device) for array in weights
        )
        self.embed.weight.zero_()
        self.embed.weight[:, : len(embed)] = embed.T
        self.embed.bias.copy_(bias + self.embed.weight @ self.shift)
        self.embed.weight /= self.scale
        self.own.weight.copy_(own.T)
        self.own.bias.copy_(hidden_bias)
        if len(choose_bias) == N_OUTPUTS:
            self.choose.weight.copy_(choose.T)
            self.choose.bias.copy_(choose_bias)
        else:
            self.choose.weight[STAY] = choose[:, 1] - choose[:, 0]
            self.choose.bias[STAY] = choose_bias[1] - choose_bias[0]
