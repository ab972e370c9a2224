"""Checks that turn the fields of a frozen dataclass into plain, comparable values."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping, Sized
from contextlib import suppress
from itertools import islice, pairwise
from numbers import Real
from typing import Any

import numpy as np

from busenv.errors import LARGEST, BusEnvError, number, unknown
from busenv.scenario.limits import MAX_RATE_CHANGES

Check = Callable[[str, Any], Any]
Steps = tuple[tuple[float, float], ...]


def clean(instance: object, **checks: Check) -> None:
    """Replace each named field by what its check returns."""
    for name, check in checks.items():
        object.__setattr__(instance, name, check(name, getattr(instance, name)))


def positive(name: str, value: object) -> float:
    return number(name, value, positive=True)


def signed(name: str, value: Any) -> float:
    """A finite number of either sign."""
    if type(value) in (float, int) and abs(value) <= LARGEST:  # timetables hold very many
        return float(value)
    negative = isinstance(value, Real) and value < 0
    return -number(name, -value) if negative else number(name, value)


def share(name: str, value: object) -> float:
    if (amount := number(name, value)) > 1:
        raise BusEnvError(f"{name} must be from 0 to 1, not {amount:g}; write 75% as 0.75")
    return amount


MAX_VARIATION = 10.0


def variation(name: str, value: object) -> float:
    return number(name, value, most=MAX_VARIATION)


def optional(check: Check) -> Check:
    return lambda name, value: None if value is None else check(name, value)


def text(name: str, value: object) -> str:
    if not isinstance(value, str):
        raise BusEnvError(f"{name} must be text, not {value!r}")
    try:
        value.encode()
    except UnicodeEncodeError:
        raise BusEnvError(f"{name} is not valid Unicode: {value!a}") from None
    return str(value)


def flag(name: str, value: object) -> bool:
    if not isinstance(value, bool | np.bool_):
        raise BusEnvError(f"{name} must be true or false, not {value!r}")
    return bool(value)


def choice(*options: str) -> Check:
    def check(name: str, value: object) -> str:
        if not isinstance(value, str) or value not in options:
            raise unknown(name, value, options)
        return str(value)

    return check


def degrees(limit: float) -> Check:
    def check(name: str, value: Any) -> float:
        is_number = isinstance(value, Real) and not isinstance(value, bool)
        if not (is_number and -limit <= value <= limit):
            raise BusEnvError(f"{name} must be from -{limit} to {limit} degrees, not {value!r}")
        return float(value)

    return check


def instance_of(kind: type) -> Check:
    def check(name: str, value: object) -> object:
        if not isinstance(value, kind):
            raise BusEnvError(f"{name} must be a busenv.{kind.__name__}, not {value!r}")
        return value

    return check


def each(check: Check, most: int) -> Check:
    def check_all(name: str, values: object) -> tuple[Any, ...]:
        if type(values) is tuple and len(values) <= most:
            if not values:
                return ()
            with suppress(BusEnvError):  # naming each item takes longer than checking it
                return tuple([check(name, item) for item in values])
        if isinstance(values, str | Mapping) or not isinstance(values, Iterable):
            raise BusEnvError(f"{name} must be a list, not {values!r}")
        items = tuple(islice(values, most + 1))
        if len(items) > most:
            size = f"{len(values):,}" if isinstance(values, Sized) else "too many"
            raise BusEnvError(f"{name} has {size} entries, past the limit of {most:,}")
        return tuple(check(f"{name}[{index}]", item) for index, item in enumerate(items))

    return check_all


def steps(name: str, values: object) -> Steps:
    """A step function, as (from this time, this value) pairs in time order."""
    if isinstance(values, tuple) and not values:
        return ()
    pairs: Steps = each(each(number, MAX_RATE_CHANGES), MAX_RATE_CHANGES)(name, values)
    if any(len(pair) != 2 for pair in pairs):
        raise BusEnvError(f"{name} must be a list of [time, value] pairs")
    if any(before[0] >= after[0] for before, after in pairwise(pairs)):
        raise BusEnvError(f"the times in {name} must increase")
    return pairs
