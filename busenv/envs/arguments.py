"""Refusing keywords that a constructor does not take."""

from __future__ import annotations

import functools
import inspect
from collections.abc import Callable, Collection, Iterable
from typing import ParamSpec, TypeVar

from busenv.errors import UnknownArgument, unknown

P = ParamSpec("P")
R = TypeVar("R")


def check_keywords(caller: str, given: Iterable[str], known: Collection[str]) -> None:
    """Refuse an unknown keyword. Trainers that probe for one look for Python's own wording."""
    for name in given:
        if name not in known:
            raise UnknownArgument(
                f"{unknown('argument', name, known)} "
                f"({caller}() got an unexpected keyword argument {name!r})"
            )


def suggests_keywords(function: Callable[P, R]) -> Callable[P, R]:
    """Make a function answer an unknown keyword with the nearest one in its signature."""
    known = [name for name in inspect.signature(function).parameters if name != "self"]

    @functools.wraps(function)
    def checked(*args: P.args, **kwargs: P.kwargs) -> R:
        check_keywords(function.__qualname__, kwargs, known)
        return function(*args, **kwargs)

    return checked
