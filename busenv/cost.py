"""A passenger's cost: its named parts, their weights, and their one sum."""

from __future__ import annotations

from dataclasses import astuple, dataclass, fields
from typing import Any, NamedTuple

from busenv.errors import BusEnvError, number, unknown


class Part(NamedTuple):
    name: str  # of its weight in `Cost`
    total: str  # of its running total in an env's `info`
    label: str  # for readers


# The engine adds up the first three over time, and counts the others at the stop where they happen.
PARTS = (
    Part("wait", "waiting_time", "wait"),
    Part("held", "held_time", "held"),
    Part("ride", "ride_time", "ride"),
    Part("left_behind", "refusals", "left behind"),
    Part("put_off", "put_off", "put off"),
)
WAITING_TIME, HELD_TIME, RIDE_TIME, REFUSALS, PUT_OFF = range(len(PARTS))
FIRST_COUNTED, _COUNT = REFUSALS, len(PARTS)


def weighted_sum(weights: Any, amounts: Any) -> Any:
    """The one sum, of an amount or an array for each of `PARTS`. The kernel compiles it too."""
    total = weights[0] * amounts[0]
    for part in range(1, _COUNT):
        total = total + weights[part] * amounts[part]
    return total


@dataclass(frozen=True)
class Cost:
    """The weights of a passenger's cost. A part that you leave out does not count.

    Two costs have names. "waiting" is `Cost(wait=1, held=1)`. "journey" is
    `Cost(wait=2, ride=1, left_behind=300, put_off=300)`, in seconds.

    Attributes:
        wait: For a unit of time in a queue.
        held: For a unit of time on a bus that is ready but held.
        ride: For a unit of time on board, held or not.
        left_behind: The time that is charged whenever a bus that serves them is full or refuses
            them, and no other bus at the stop has room.
        put_off: The time that is charged whenever they must leave a bus early.
    """

    wait: float = 0.0
    held: float = 0.0
    ride: float = 0.0
    left_behind: float = 0.0
    put_off: float = 0.0

    def __post_init__(self) -> None:
        for field in fields(self):
            weight = number(f"the weight of {field.name}", getattr(self, field.name))
            object.__setattr__(self, field.name, weight)
        if not any(self.weights):
            raise BusEnvError("a cost needs a weight above zero, as in Cost(wait=2, ride=1)")

    @property
    def weights(self) -> tuple[float, ...]:
        """In the order of `PARTS`."""
        return astuple(self)

    def of(self, amounts: Any) -> Any:
        """The cost of an amount, or of an array, for each of `PARTS`."""
        return weighted_sum(self.weights, amounts)

    def terms(self, amounts: Any) -> dict[Part, float]:
        """What each part that counts adds to that."""
        each = zip(PARTS, self.weights, amounts, strict=True)
        return {part: weight * float(amount) for part, weight, amount in each if weight}

    @property
    def formula(self) -> str:
        """Such as "2 × wait + ride"."""
        terms = self.terms([1] * len(PARTS)).items()
        return " + ".join(f"{weight:g} × " * (weight != 1) + part.label for part, weight in terms)

    def __str__(self) -> str:
        """As `--cost` takes it."""
        terms = self.terms([1] * len(PARTS)).items()
        return ",".join(f"{part.name}={weight!r}".removesuffix(".0") for part, weight in terms)


CostLike = Cost | str
WAITING, JOURNEY = "waiting", "journey"
NAMED = {WAITING: Cost(wait=1, held=1), JOURNEY: Cost(wait=2, ride=1, left_behind=300, put_off=300)}


def checked_cost(name: str, value: object) -> CostLike:
    """A cost's name, or a `Cost`: also from a mapping of weights, or from "wait=2,ride=1"."""
    if isinstance(value, str) and "=" in value:
        pairs = [term.partition("=") for term in value.split(",")]
        try:
            weights = {key.strip(): float(weight) for key, _, weight in pairs}
        except ValueError:
            raise BusEnvError(f"{name} must read like wait=2,ride=1, not {value!r}") from None
        if len(weights) < len(pairs):
            raise BusEnvError(f"{name} names a part twice in {value!r}; give each one weight")
        value = weights
    if isinstance(value, dict):
        for key in value.keys() - (known := [part.name for part in PARTS]):
            raise unknown("part of the cost", key, known)
        return Cost(**value)
    if isinstance(value, Cost):
        return value
    if not isinstance(value, str):
        raise BusEnvError(f'{name} must be "waiting", "journey" or a busenv.Cost, not {value!r}')
    if value.lower() not in NAMED:
        raise unknown(name, value, NAMED)
    return value.lower()


def weights_of(cost: CostLike, second: float = 1.0) -> Cost:
    """A named cost's weights, where a second is this many time units. A `Cost` stays as it is."""
    if isinstance(cost, Cost):
        return cost
    weights = NAMED[cost].weights
    return Cost(*weights[:FIRST_COUNTED], *(weight * second for weight in weights[FIRST_COUNTED:]))
