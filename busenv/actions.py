"""The kinds of action. Each owns its space, its check, its meaning and its mask."""

from __future__ import annotations

from dataclasses import dataclass
from enum import IntEnum
from functools import cached_property
from typing import Any, ClassVar

import numpy as np
from gymnasium import spaces
from numpy.typing import NDArray

from busenv.errors import BusEnvError

Array = NDArray[Any]


class Order(IntEnum):
    """The first actions of `busenv/BusDispatch-v0`. Those from 3 up hold the bus."""

    GO = 0  # leave now
    SET_DOWN_ONLY = 1  # leave, and board nobody before the next control stop
    TURN_SHORT = 2  # leave, end the trip at the next turn-back, and join the bus's next trip


def signal_for(hold: Any, longest: float) -> Any:
    """The number in [-1, 1] that stands for a holding time. Compiled code calls these two too."""
    return 2 * hold / longest - 1


def hold_for(signal: float, longest: float) -> float:
    return 0.5 * (min(signal, 1.0) + 1.0) * longest


class Actions:
    """A kind of action. The kernel gets `width` numbers from each env, and checks their `range`."""

    width: int = 1
    choices: int = 0  # of each number, which is then whole; 0 where it is continuous
    flat: ClassVar[bool] = False  # its space has no axis

    @property
    def range(self) -> tuple[float, float]:
        return 0, self.choices - 1

    @property
    def menu(self) -> tuple[float, ...]:
        """For each choice, its holding time or minus its `Order`. Empty where it means neither."""
        return ()

    @property
    def wanted(self) -> str:
        return f"a whole number from 0 to {self.choices - 1}"

    def space(self) -> spaces.Space[Any]:
        return spaces.Discrete(self.choices)

    def masks(self, say: Array, orders: Array | None = None) -> Array:
        """The open choices as [env, number, choice], from what holds and orders can reach."""
        return np.ones((len(say), self.width, self.choices), bool)

    def for_hold(self, hold: Array | float) -> Array:
        """The action that comes nearest to each holding time."""
        raise NotImplementedError

    def hold_of(self, action: Any) -> float:
        """The holding time that one action stands for."""
        return max(self.menu[int(np.ravel(action)[0])], 0.0)

    def answers(self, holds: Array) -> Array:
        """`for_hold`, in the type of the space."""
        return self.for_hold(holds).astype(np.int64 if self.choices else np.float32)

    def sample(self, generator: np.random.Generator, shape: tuple[int, ...]) -> Array:
        """Equally likely actions for [env, bus]."""
        return generator.integers(self.choices, size=shape[:1] if self.flat else shape)

    def write(self, actions: object, batch: tuple[int, ...], out: Array) -> None:
        """Put actions of leading shape `batch` into the kernel's array, [env, number]."""
        try:
            values = np.asarray(actions)
        except ValueError:
            raise self.refusal(actions) from None
        if values.dtype.kind not in "biuf":
            raise self.refusal(actions)
        wanted = out.shape if batch else out.shape[1:]
        if values.shape != wanted:
            if isinstance(self, HoldOrGo) or values.shape != batch:
                raise BusEnvError(
                    f"the action has shape {values.shape}, but the action space needs "
                    f"{batch if self.flat else wanted}"
                )
            values = values.reshape(wanted)
        out[...] = values

    def check(self, values: Array) -> None:
        """The kernel's check of what `write` wrote, for where no env may move before it."""
        low, high = self.range
        whole = values == np.floor(values) if self.choices else True
        if not ((low <= values) & (values <= high) & whole).all():
            raise self.refusal(values)

    def refusal(self, actions: object) -> BusEnvError:
        if isinstance(actions, np.ndarray):
            actions = np.array2string(np.squeeze(actions), threshold=20)
        return BusEnvError(f"the action must be {self.wanted}, not {actions}")


@dataclass(frozen=True)
class HoldOrGo(Actions):
    """For every bus, whether it stays at its control stop for the next step."""

    width: int
    choices = 2
    wanted = "0 (go) or 1 (hold) for each bus"

    def space(self) -> spaces.Space[Any]:
        return spaces.MultiDiscrete([2] * self.width)

    def masks(self, say: Array, orders: Array | None = None) -> Array:
        return np.stack([np.ones_like(say), say], axis=-1)


@dataclass(frozen=True)
class HoldingTime(Actions):
    """How long the bus that is asked stays: linear from -1 for no hold to 1 for the `longest`."""

    longest: float
    range = (-1 - 1e-6, 1 + 1e-6)  # rounding may put an action this far outside

    @property
    def wanted(self) -> str:
        return f"from -1 (no hold) to 1 (hold for {self.longest:g})"

    def space(self) -> spaces.Space[Any]:
        return spaces.Box(-1.0, 1.0, (1,), np.float32)

    def masks(self, say: Array, orders: Array | None = None) -> Array:
        raise BusEnvError("only choices have masks; make the holding env with hold_levels")

    def for_hold(self, hold: Array | float) -> Array:
        times = np.clip(np.asarray(hold, float), 0, self.longest)[..., None]
        return np.asarray(signal_for(times, self.longest))

    def hold_of(self, action: Any) -> float:
        return hold_for(np.ravel(action)[0], self.longest)

    def sample(self, generator: np.random.Generator, shape: tuple[int, ...]) -> Array:
        return generator.uniform(-1, 1, shape).astype(np.float32)


@dataclass(frozen=True)
class HoldLevels(Actions):
    """The same, as a choice among a few holding times."""

    levels: tuple[float, ...]
    flat = True

    def __post_init__(self) -> None:
        object.__setattr__(self, "choices", len(self.menu))

    @cached_property
    def menu(self) -> tuple[float, ...]:
        longest = max(self.levels)  # rounded as `HoldingTime` does, so both give the same episodes
        return tuple(hold_for(signal_for(level, longest), longest) for level in self.levels)

    def for_hold(self, hold: Array | float) -> Array:
        times = np.clip(np.asarray(hold, float), 0, max(self.levels))[..., None]
        return np.asarray(np.abs(times - np.array(self.levels)).argmin(axis=-1))


@dataclass(frozen=True)
class Orders(Actions):
    """An `Order` for the bus that is asked, or else a hold, after which it is asked again."""

    levels: tuple[float, ...]
    flat = True

    def __post_init__(self) -> None:
        object.__setattr__(self, "choices", len(self.menu))

    @property
    def menu(self) -> tuple[float, ...]:
        return (*(0.0 - order for order in Order), *self.levels)

    def masks(self, say: Array, orders: Array | None = None) -> Array:
        masks = super().masks(say)
        masks[:, 0, Order.SET_DOWN_ONLY : len(Order)] = False if orders is None else orders
        return masks

    def for_hold(self, hold: Array | float) -> Array:
        """The longest level that fits, or else the shortest, so that no bus leaves too soon."""
        order, times = np.argsort(self.levels), np.asarray(hold, float)
        fitting = np.searchsorted(np.array(self.levels)[order], times * (1 + 1e-6), "right")
        return np.where(times > 0, len(Order) + order[np.maximum(fitting - 1, 0)], int(Order.GO))
