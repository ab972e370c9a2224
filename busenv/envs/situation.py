"""What a user's own reward or observation function is given, and must return."""

from __future__ import annotations

import math
import pkgutil
import sys
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from busenv.engine.kernel import REWARD, TOTALS, Outcome
from busenv.engine.state import State
from busenv.engine.status import AWAY
from busenv.errors import BusEnvError
from busenv.scenario import Scenario

INDICES = ("bus", "stop")  # the whole numbers in an info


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


RewardFunction = Callable[[Any], Any]
ObservationFunction = Callable[[Any], Any]
_PHYSICAL = {"queues": 0.0, "loads": 0.0, "positions": np.nan, "status": AWAY}  # and their padding


class Situations:
    """A whole batch after a step or a reset, for a function that is marked `batched`.

    It has the fields of a `Situation`, with a first axis for the env in every array, also inside
    `info` and `change`. Each is worked out when you read it, so read it during the call. Where the
    routes differ, the last four are padded with empty stops and with buses that are away.
    """

    def __init__(self, batch: Any, outcome: Outcome, before: NDArray[np.float64]) -> None:
        self._batch, self._outcome, self._before = batch, outcome, before

    @property
    def scenarios(self) -> tuple[Scenario, ...]:
        """Each env's scenario."""
        return tuple(self._batch.scenarios)

    @property
    def scenario(self) -> Scenario:
        """The scenario that all the envs share."""
        if self._batch.varies:
            raise BusEnvError("these envs each have a scenario of their own; read scenarios")
        return self.scenarios[0]

    @cached_property
    def observation(self) -> NDArray[np.float32]:
        return self._outcome.observations.copy()

    @cached_property
    def reward(self) -> NDArray[np.float64]:
        return np.array(self._outcome.numbers[REWARD])

    @cached_property
    def info(self) -> dict[str, NDArray[Any]]:
        info = dict(zip(self._batch.info_names, self._outcome.numbers[1:].copy(), strict=True))
        return info | {name: info[name].astype(np.int64) for name in info.keys() & INDICES}

    @cached_property
    def change(self) -> dict[str, NDArray[np.float64]]:
        grown = self._outcome.numbers[1 : 1 + len(TOTALS)] - self._before
        return dict(zip(TOTALS, grown, strict=True))

    def __getattr__(self, name: str) -> NDArray[Any]:
        if name not in _PHYSICAL:
            raise AttributeError(f"Situations has no '{name}'")
        batch = self._batch
        if not batch.varies:
            return _physical(batch.simulation.state, batch.task.scenario, slice(None), [name])[name]
        rows = [own[name] for own in _physical_rows(batch, range(batch.size), [name])]
        padded = np.full((len(rows), max(map(len, rows))), _PHYSICAL[name], rows[0].dtype)
        for row, own in zip(padded, rows, strict=True):
            row[: len(own)] = own
        return padded


@dataclass(frozen=True)
class Batched:
    """What `batched` returns."""

    function: Callable[[Situations], Any]

    def __call__(self, now: Situations) -> Any:
        return self.function(now)

    def __reduce__(self) -> Any:  # as a decorator, it has taken its function's name
        own: Any = self.function
        named = getattr(sys.modules.get(own.__module__), getattr(own, "__qualname__", ""), None)
        if named is self:
            return pkgutil.resolve_name, (f"{own.__module__}:{own.__qualname__}",)
        return Batched, (own,)


def batched(function: Callable[[Situations], Any]) -> Batched:
    """Mark your own reward or observation as one that takes `Situations`, and returns an array.

    The array has a reward, or an observation, for each env. It is called once a step for the whole
    batch, and in a single env as if that were a batch of one.
    """
    if not callable(function):
        raise BusEnvError(f"batched takes a function of Situations, not {function!r}")
    return function if isinstance(function, Batched) else Batched(function)


def checked_reward(value: Any, count: int | None = None) -> Any:
    """One reward or, from a batched function, `count` of them."""
    if count is None and isinstance(value, float) and math.isfinite(value):
        return value
    reward = np.asarray(value)
    fits = reward.size == 1 if count is None else reward.shape == (count,)
    if not fits or reward.dtype.kind not in "biuf" or not np.isfinite(reward).all():
        each = "" if count is None else f" for each env, with the shape ({count},)"
        raise BusEnvError(
            f"your reward function must return one finite number{each}, not {value!r}"
        )
    return reward.item() if count is None else reward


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


def _physical(
    state: State, scenario: Scenario, which: slice, names: Iterable[str]
) -> dict[str, NDArray[Any]]:
    scene = state.scene(scenario, which)
    found = {name: getattr(scene, name) for name in names}
    if "positions" in found and not scenario.timetabled:
        found["positions"] %= scenario.loop_time
    return found


def _physical_rows(
    batch: Any, numbers: Iterable[int], names: Iterable[str]
) -> Iterator[dict[str, Any]]:
    """Some of the last four fields of a `Situation`, for each of these environments."""
    whole = None
    if not batch.varies:
        whole = _physical(batch.simulation.state, batch.task.scenario, slice(None), names)
    for number in numbers:
        member, row, found = batch.member(number), number, whole
        if found is None:
            own, row = slice(number % member.size, number % member.size + 1), 0
            found = _physical(member.simulation.state, batch.scenarios[number], own, names)
        yield {name: values[row].copy() for name, values in found.items()}


def each_situation(
    batch: Any, outcome: Outcome, before: NDArray[np.float64], numbers: list[int]
) -> Iterator[Situation]:
    """Of these environments of a batch, given its totals `before` the step."""
    infos, rewards = batch.infos(outcome, numbers), outcome.numbers[REWARD, numbers].tolist()
    rows = _physical_rows(batch, numbers, _PHYSICAL)
    for number, info, reward, physical in zip(numbers, infos, rewards, rows, strict=True):
        totals = zip(TOTALS, before[:, number], strict=True)
        yield Situation(
            scenario=batch.scenarios[number],
            observation=outcome.observations[
                number, : batch.member(number).task.observation_size
            ].copy(),
            reward=reward,
            info=info,
            change={name: info[name] - old for name, old in totals},
            **physical,
        )
