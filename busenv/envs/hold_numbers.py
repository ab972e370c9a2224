"""A fleet's hold flags as one number, in which bit i holds bus i."""

from __future__ import annotations

from typing import Any

import numpy as np
from gymnasium import spaces
from numpy.typing import NDArray

from busenv.errors import BusEnvError

MAX_FLEET = 16


def holds_from(number: Any, n_buses: int) -> NDArray[np.int64]:
    """Each bus's hold flag from `DiscreteHolds` actions."""
    return np.asarray(np.asarray(number)[..., None] >> np.arange(n_buses) & 1)


def number_from(holds: NDArray[Any]) -> NDArray[np.int64]:
    """The inverse of `holds_from`."""
    return np.asarray(holds.astype(np.int64) @ (1 << np.arange(holds.shape[-1])))


def numbered_masks(masks: Any) -> NDArray[np.bool_]:
    """Which numbers are open, from rows of masks that give go and hold for each bus in turn."""
    closed = ~np.asarray(masks, bool)
    must_hold, must_go = (number_from(closed[..., choice::2])[..., None] for choice in (0, 1))
    numbers = np.arange(2 ** (closed.shape[-1] // 2))
    return np.asarray(((numbers & must_go) | (~numbers & must_hold)) == 0)


def fleet_of(space: object) -> int:
    """The number of buses in one env's action space, if its actions can be numbered."""
    if not isinstance(space, spaces.MultiDiscrete):
        raise BusEnvError(
            "DiscreteHolds wraps busenv/BusLoop-v0; for busenv/BusHolding-v0 pass hold_levels"
        )
    n_buses = len(space.nvec)
    if n_buses > MAX_FLEET:
        raise BusEnvError(
            f"{n_buses} buses would need 2**{n_buses} actions; the limit is "
            f"{MAX_FLEET} buses. Use busenv/BusHolding-v0 with hold_levels"
        )
    return n_buses


def checked_holds(action: Any, n_buses: int, shape: tuple[int, ...] = ()) -> NDArray[np.int64]:
    """`holds_from` for a user's action, which must have `shape`."""
    try:
        number = np.asarray(action)
    except ValueError:  # rows of different lengths
        number = np.asarray(None)
    if number.shape != shape or number.dtype.kind not in "iu" or (number >> n_buses).any():
        each = f" for each of {shape[0]} envs" if shape else ""
        raise BusEnvError(
            f"the action must be a whole number from 0 to {2**n_buses - 1}{each}, not {action!r}"
        )
    return holds_from(number.astype(np.int64), n_buses)
