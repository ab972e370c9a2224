"""A change to today's service: reading "n_buses=+1,policy=schedule", and saying it in words."""

from __future__ import annotations

import re
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from busenv.errors import BusEnvError, located, unknown
from busenv.policies.lookup import PolicyLike
from busenv.scenario import Scenario
from busenv.scenario.stretch import ends_of
from busenv.scenario.summary import duration, listed
from busenv.scenario.vary import OPTIONS, PARAMETERS, usual_layover

ChangeLike = str | Mapping[str, Any]
OWN_KEYS = ("policy", "scenario", "name")
# What a planner cannot choose, so it is no remedy.
CIRCUMSTANCES = {
    "demand",
    "disruption",
    "regular_rate",
    "spike_size",
    "spike_period",
    "train_delay_sd",
}
_WORDS = {
    "none": None,
    **dict.fromkeys(("true", "yes"), True),
    **dict.fromkeys(("false", "no"), False),
}


def _pairs(text: str) -> dict[str, Any]:
    """A comma starts a pair only before a key, so names and a policy's parameters keep theirs."""
    pairs: dict[str, Any] = {}
    for term in re.split(r",(?=\s*[\w-]+\s*=)", text.strip().strip(",")):
        key, equals, value = (part.strip() for part in term.partition("="))
        key = key.lower().replace("-", "_")
        known = key in (*PARAMETERS, *OPTIONS, *OWN_KEYS)
        if not known and ":" in pairs.get("policy", ""):
            pairs["policy"] += f",{term.strip()}"
        elif not (equals and value):
            raise BusEnvError("write it as key=value, as in n_buses=+1 or speed=1.2,between=A..B")
        elif key in pairs:
            raise BusEnvError(f"it gives {key} twice; keep one, or make two changes")
        else:
            pairs[key] = value
    return pairs


def _today(scenario: Scenario, key: str) -> float | None:
    if key in ("demand", "speed"):
        return 1.0
    return usual_layover(scenario) if key == "layover" else getattr(scenario, key, None)


def _value(scenario: Scenario, key: str, text: str) -> Any:
    """A number; or, with a sign, an amount or a percentage on top of today's value."""
    if text.lower() in _WORDS:
        return _WORDS[text.lower()]
    relative, share = text.startswith(("+", "-")), text.endswith("%")
    try:
        value = float(text.removesuffix("%")) / (100 if share else 1)
    except ValueError:
        raise BusEnvError(f"{key} must read like 1.5, +1 or -20%, not {text!r}") from None
    if key == "retime":
        return bool(value)
    if not relative:
        return value
    if (now := _today(scenario, key)) is None:
        raise BusEnvError(f"'{scenario.name}' has no one {key} to add to; give it without a sign")
    return (
        now * (1 + value)
        if share and key != "n_buses"
        else now + (round(now * value) if share else value)
    )


@dataclass(frozen=True)
class Change:
    """What one arm of a comparison does.

    Attributes:
        text: As the user gave it.
        start: The scenario that it varies: today's, or another.
        values: The arguments of `Scenario.vary`.
        policy: None keeps today's.
        name: The user's own title for it.
    """

    text: str
    start: Scenario
    values: dict[str, Any]
    policy: PolicyLike | None = None
    name: str = ""

    @classmethod
    def read(cls, given: ChangeLike, today: Scenario) -> Change:
        """From its text, or from a mapping with the same keys."""
        if not isinstance(given, str | Mapping):
            raise BusEnvError(f'a change must be text such as "n_buses=+1", or a dict: {given!r}')
        text = (
            given
            if isinstance(given, str)
            else ",".join(
                f"{key}={value.name if isinstance(value, Scenario) else value}"
                for key, value in given.items()
            )
        )
        with located(f"the change '{text}'"):
            values = _pairs(given) if isinstance(given, str) else dict(given)
            if "cost" in values:
                raise BusEnvError("all changes are judged by one cost; give it with --cost")
            for key in values.keys() - {*PARAMETERS, *OPTIONS, *OWN_KEYS}:
                raise unknown("key", key, [*PARAMETERS, *OPTIONS, *OWN_KEYS])
            start = Scenario.load(values.pop("scenario", today))
            if (start.time_unit, start.horizon) != (today.time_unit, today.horizon):
                raise BusEnvError(
                    f"it lasts {duration(start, start.horizon)}, and today's scenario "
                    f"{duration(today, today.horizon)}; give both the same horizon and time_unit"
                )
            policy, name = values.pop("policy", None), str(values.pop("name", ""))
            for key, value in values.items():
                if isinstance(value, str) and key != "between":
                    values[key] = _value(start, key, value)
        return cls(text, start, values, policy, name)

    @property
    def is_remedy(self) -> bool:
        return not self.values.keys() & CIRCUMSTANCES

    def applied(self, start: Scenario) -> Scenario:
        """A timetable is retimed, unless the change says otherwise."""
        with located(f"the change '{self.text}'"):
            return start.vary(**{"retime": True, **self.values}) if self.values else start

    def _words(self, key: str, value: Any) -> str:
        start, where = self.start, ""
        if between := self.values.get("between"):
            where = " between " + listed([start.stops[e[0]].name for e in ends_of(start, between)])
        if value is None:
            return f"no limit on {key}"
        more = value - (_today(start, key) or 0)
        if key == "n_buses":
            buses = "bus" if abs(more) == 1 else "buses"
            return f"{abs(more):g} {'fewer' if more < 0 else 'more'} {buses}"
        if key == "speed":
            return f"driving {abs(more):.0%} {'slower' if more < 0 else 'faster'}{where}"
        if key == "demand":
            return f"{abs(more):.0%} {'fewer' if more < 0 else 'more'} passengers"
        if key == "layover":
            return f"a layover of {duration(start, round(value, 3))}"
        if key == "boarding_rate":
            return f"boarding in {duration(start, float(f'{1 / value:.2g}'))} a passenger"
        return {
            "capacity": f"{value:g} places on a bus",
            "compliance": f"drivers obeying {value:.0%} of holds",
            "link_cv": f"driving times that vary by {value:.0%}{where}",
            "door_time": f"{duration(start, value)} for the doors",
        }.get(key, f"{key.replace('_', ' ')} {value:.4g}")

    def title(self, today: Scenario, policy: str) -> str:
        """For readers. `policy` is the words for its own."""
        words = [self._words(k, v) for k, v in self.values.items() if k not in OPTIONS]
        other = [f"the scenario '{self.start.name}'"] * (self.start is not today)
        kept = " on today's timetable" * (self.values.get("retime") is False)
        return self.name or listed([*other, *words, *[policy] * bool(policy)]) + kept or self.text
