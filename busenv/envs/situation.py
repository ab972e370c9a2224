"""What a user's own reward or observation function is given, and must return."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from busenv.engine.state import State
from busenv.errors import BusEnvError
from busenv.scenario import Scenario


@dataclass(frozen=True)
class Situation:
    """One environment after a step or a reset.

    Attributes:
        scenario: The scenario of this episode.
        observation: The built-in observation.
        reward: The built-in reward.
        info: The step's `info`, with its totals since the reset.
        change: How much each of those totals grew in this step.
        queues: The passengers waiting at each stop.
        loads: The passengers on each bus.
        positions: Each bus's driving time from the first stop; with trips, from its trip's first
            stop. It is NaN while the bus is away or out of service.
        status: What each bus is doing: 0 driving, 1 unloading, 2 boarding, 3 on layover, 4 held,
            5 queueing for a berth, 6 away between trips, 7 waiting for its planned departure,
            8 stalled by a delay, 9 out of service.
    """

    scenario: Scenario
    observation: NDArray[np.float32]
    reward: float
    info: dict[str, Any]
    change: dict[str, float]
    queues: NDArray[np.float64]
    loads: NDArray[np.float64]
    positions: NDArray[np.float64]
    status: NDArray[np.int32]


RewardFunction = Callable[[Situation], float]
ObservationFunction = Callable[[Situation], Any]


def checked_reward(value: Any) -> float:
    reward = np.asarray(value)
    if reward.size != 1 or reward.dtype.kind not in "biuf" or not math.isfinite(reward.item()):
        raise BusEnvError(f"your reward function must return one finite number, not {value!r}")
    return float(reward.item())


def checked_observation(value: Any, shape: tuple[int, ...] | None = None) -> NDArray[Any]:
    try:
        observation = np.asarray(value)
    except ValueError:  # rows of different lengths
        observation = np.asarray(None)
    if observation.dtype.kind not in "biuf":
        raise BusEnvError(f"your observation must be an array of numbers, not {value!r}")
    if shape is not None and observation.shape != shape:
        raise BusEnvError(
            f"your observation has shape {observation.shape}, but its space has {shape}"
        )
    return observation


def physical_state(state: State, number: int, scenario: Scenario) -> dict[str, Any]:
    """The last four fields of a `Situation`, for one environment of a batch."""
    scene = state.scene(scenario, slice(number, number + 1))
    positions = scene.positions if scenario.timetabled else scene.positions % scenario.loop_time
    queues, loads, status = scene.queues[0], scene.loads[0], scene.status[0]
    return {"queues": queues, "loads": loads, "positions": positions[0], "status": status}
