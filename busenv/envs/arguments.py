"""The keywords that the envs' constructors share, and refusing any other."""

from __future__ import annotations

import functools
import inspect
from collections.abc import Callable, Collection, Iterable
from typing import Any, ParamSpec, TypedDict, TypeVar

from gymnasium import spaces

from busenv.cost import CostLike
from busenv.envs.options import Ranges
from busenv.envs.situation import ObservationFunction, RewardFunction
from busenv.errors import UnknownArgument, unknown

P = ParamSpec("P")
R = TypeVar("R")


class Shared(TypedDict, total=False):
    horizon: float | None
    disruption: float | None
    cost: CostLike | None
    held_weight: float
    view: str | None
    render_mode: str | None
    reward: RewardFunction | None
    observation: ObservationFunction | None
    observation_space: spaces.Box | None
    scenario_ranges: Ranges | None
    record: bool
    threads: int


class Loop(Shared, total=False):
    decision_interval: float | None


class Dispatch(Shared, total=False):
    max_hold: float | None
    hold_levels: int | Iterable[float] | None


class Holding(Dispatch, total=False):
    ask_again: bool


class AnyEnv(Loop, Holding, total=False):
    pass


DEFAULTS = dict(held_weight=1.0, view="standard", ask_again=False, record=False, threads=1)


def check_keywords(caller: str, given: Iterable[str], known: Collection[str]) -> None:
    """Refuse an unknown keyword. Trainers that probe for one look for Python's own wording."""
    for name in given:
        if name not in known:
            raise UnknownArgument(
                f"{unknown('argument', name, known)} "
                f"({caller}() got an unexpected keyword argument {name!r})"
            )


def takes(keywords: Any, **defaults: Any) -> Callable[[Callable[P, R]], Callable[P, R]]:
    """Spell out a function's `**arguments` in its signature, and refuse any other keyword.

    One that is left out is passed with its value in `defaults` or `DEFAULTS`, or else as None.
    """
    hints = keywords.__annotations__
    names = sorted(hints, key=Shared.__annotations__.__contains__)  # an env's own come first
    values: dict[str, Any] = {name: (DEFAULTS | defaults).get(name) for name in names}
    kind = inspect.Parameter.KEYWORD_ONLY
    added = [
        inspect.Parameter(name, kind, default=value, annotation=hints[name].__forward_arg__)
        for name, value in values.items()
    ]

    def decorate(function: Callable[P, R]) -> Callable[P, R]:
        signature = inspect.signature(function)
        signature = signature.replace(parameters=[*signature.parameters.values()][:-1] + added)
        known = [name for name in signature.parameters if name != "self"]

        @functools.wraps(function)
        def checked(*args: Any, **kwargs: Any) -> R:
            check_keywords(function.__qualname__, kwargs, known)
            return function(*args, **values | kwargs)

        vars(checked)["__signature__"] = signature
        return checked

    return decorate
