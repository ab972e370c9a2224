"""Torch's Adam, without its `Optimizer` class.

Making one of those imports torch's compiler, which takes as long as the rest of a run's start.
"""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any

import torch
from torch import Tensor
from torch.optim.adam import adam

_MOMENTS = ("exp_avg", "exp_avg_sq", "step")
_CONSTANTS: dict[str, Any] = {"beta1": 0.9, "beta2": 0.999, "eps": 1e-5, "weight_decay": 0.0}


class Adam:
    """What Stable-Baselines3 and a checkpoint need of it. Its state is laid out as torch's is."""

    def __init__(self, parameters: Iterable[Tensor], learning_rate: float) -> None:
        self.parameters, self.param_groups = list(parameters), [{"lr": learning_rate}]
        self.state: dict[int, dict[str, Tensor]] = {}

    def zero_grad(self) -> None:
        for parameter in self.parameters:
            parameter.grad = None

    @torch.no_grad()
    def step(self) -> None:
        moved = {n: (p, p.grad) for n, p in enumerate(self.parameters) if p.grad is not None}
        for number in moved.keys() - self.state.keys():
            parameter = self.parameters[number]
            zeros = (
                torch.zeros_like(parameter),
                torch.zeros_like(parameter),
                parameter.new_zeros(()),
            )
            self.state[number] = dict(zip(_MOMENTS, zeros, strict=True))
        parameters, gradients = map(list, zip(*moved.values(), strict=True))
        means, squares, steps = ([self.state[n][name] for n in moved] for name in _MOMENTS)
        options = {"lr": self.param_groups[0]["lr"], "fused": True, **_CONSTANTS}
        adam(
            parameters,
            gradients,
            means,
            squares,
            [],
            steps,
            amsgrad=False,
            maximize=False,
            **options,
        )

    def state_dict(self) -> dict[str, Any]:
        return {"state": self.state, "param_groups": self.param_groups}

    def load_state_dict(self, saved: dict[str, Any]) -> None:
        for number, moments in saved["state"].items():
            parameter = self.parameters[number]
            if moments["exp_avg"].shape != parameter.shape:
                raise ValueError("the optimiser's state does not fit the network")
            self.state[number] = {name: moments[name].to(parameter) for name in _MOMENTS}
