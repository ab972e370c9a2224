"""Errors that the user can mend, and the checks that raise them."""

from __future__ import annotations

import contextlib
import difflib
import importlib.util
import math
from collections.abc import Iterable, Iterator, Mapping
from numbers import Integral, Real
from typing import Any

LARGEST = 1e12


class BusEnvError(ValueError):
    """Bad input. The message names the cause and the remedy; the command line prints only that."""


class MissingExtra(BusEnvError, ImportError):
    """An optional dependency is not installed."""


class UnknownName(BusEnvError):
    """A name that is not among the known ones."""


class UnknownArgument(UnknownName, TypeError):
    """A keyword that a constructor does not take."""


class OverloadWarning(UserWarning):
    """Passengers arrive faster than the fleet can carry them."""


class ReportedWarning(UserWarning):
    """A doubt about a score. Reports print it, so commands do not give it as a warning too."""


@contextlib.contextmanager
def located(place: object) -> Iterator[None]:
    """Put `place` before the message of any `BusEnvError` from the block."""
    try:
        yield
    except BusEnvError as error:
        raise BusEnvError(f"{place}: {error}") from None


def require(extra: str, *modules: str) -> None:
    """Raise `MissingExtra`, with the line that installs it, unless all `modules` are there."""
    for module in modules:
        try:
            found = importlib.util.find_spec(module) is not None
        except (ImportError, ValueError):
            found = False
        if not found:
            raise MissingExtra(
                f"this needs {module}, which comes with the '{extra}' extra. "
                f'Install it with: pip install "busenv[{extra}]" '
                f'(in a checkout: pip install ".[{extra}]")'
            )


def unknown(kind: str, name: object, known: Iterable[str]) -> UnknownName:
    """The error for a name that is not among `known`, with the nearest one that is."""
    names = list(known)
    nearest = difflib.get_close_matches(str(name).lower(), names, n=1, cutoff=0.5)
    hint = f" Did you mean '{nearest[0]}'?" if nearest else ""
    return UnknownName(f"unknown {kind} {name!r}.{hint} Choose from: {', '.join(names) or 'none'}.")


def check_format(document: Mapping[str, Any], newest: int) -> None:
    """Refuse a stored document whose format this release does not know."""
    if whole("format_version", document["format_version"]) > newest:
        raise BusEnvError("a newer busenv wrote it, so upgrade")


def number(name: str, value: object, *, positive: bool = False, most: float = LARGEST) -> float:
    """`value` as a float that is finite, at most `most`, and zero or more (or above zero)."""
    if type(value) in (float, int) and 0 < value <= most:  # type: ignore[operator]
        return float(value)  # type: ignore[arg-type]  # timetables hold very many
    if isinstance(value, bool) or not isinstance(value, Real):
        raise BusEnvError(f"{name} must be a number, not {value!r}")
    if value < 0 or (positive and value == 0) or value != value or value == math.inf:
        wanted = "above zero" if positive else "zero or more"
        raise BusEnvError(f"{name} must be finite and {wanted}, not {value}")
    if not value <= most:
        raise BusEnvError(f"{name} is {value}, past the limit of {most:g}; use a smaller value")
    return float(value)


def whole(name: str, value: object, *, least: int = 1, most: int = 10**12) -> int:
    """`value` as an int from `least` to `most`."""
    if isinstance(value, float) and value.is_integer():
        value = int(value)
    if isinstance(value, bool) or not isinstance(value, Integral):
        raise BusEnvError(f"{name} must be a whole number, not {value!r}")
    if int(value) < least:
        raise BusEnvError(f"{name} must be at least {least}, not {value}")
    if int(value) > most:
        raise BusEnvError(f"{name} is {value}, past the limit of {most:,}; use a smaller value")
    return int(value)
