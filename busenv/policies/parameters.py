"""A built-in policy's parameters: as text after its name, and in the file of tuned ones."""

from __future__ import annotations

import json
import re
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, Protocol

from busenv.cost import WAITING, CostLike, checked_cost
from busenv.errors import BusEnvError, check_format
from busenv.output import PathLike, write_text
from busenv.scenario import Scenario

FORMAT_VERSION = 3  # adds the cost that they were tuned for
STOPS = "stops"  # the one parameter that is a list: the indices of the stops to hold at
BASE = "base"  # the one that is text: another policy. It takes all the rest of the spec
Parameters = dict[str, Any]
# Version 1 had no `after_boarding`. These rules always timed a hold from the end of boarding.
_ALWAYS_AFTER_BOARDING = ("forward-headway", "simple-control", "self-equalising")


class TunedValues(dict[str, Any]):
    """Stored parameters of one rule, with the cost that they were tuned for and its `mean`."""

    def __init__(
        self,
        values: Parameters,
        cost: CostLike = WAITING,
        carried: bool = False,
        *,
        mean: float = 0,
        card: Any = None,
    ) -> None:
        super().__init__(values)
        self.cost, self.carried, self.mean, self.card = cost, carried, mean, card

    def carried_over(self) -> TunedValues:
        return TunedValues(self, self.cost, True, mean=self.mean, card=self.card)


Tuned = dict[str, dict[str, TunedValues]]  # by the scenario's fingerprint, then by rule


def tuned_for(stored: Tuned, scenario: Scenario) -> dict[str, TunedValues]:
    """Each rule's values for a scenario, or else for the nearest one that it was varied from."""
    found: dict[str, TunedValues] = {}
    for parent in reversed(scenario.varied_from):
        found |= {name: v.carried_over() for name, v in stored.get(parent, {}).items()}
    return found | stored.get(scenario.fingerprint, {})


def parse_parameters(spec: str) -> Parameters:
    """The parameters in "name:key=number,stops=0+6"."""
    text, *base = re.split(rf"(?:^|,)\s*{BASE}\s*=", spec.partition(":")[2], maxsplit=1)
    try:
        pairs = [[part.strip() for part in pair.split("=")] for pair in text.split(",") if text]
        parameters = {
            key: tuple(map(int, value.split("+"))) if key == STOPS else float(value)
            for key, value in pairs
        }
    except ValueError:
        raise BusEnvError(
            f"cannot read the parameters in '{spec}'; write them as name:key=number,key=number, "
            f"and a list of stops as {STOPS}=0+6"
        ) from None
    if len(parameters) < len(pairs):
        raise BusEnvError(f"'{spec}' gives a parameter twice; keep one")
    return parameters | ({BASE: base[0].strip()} if base else {})


def parameters_text(parameters: Mapping[str, Any]) -> str:
    """The inverse of `parse_parameters`, without the name."""

    def text(value: Any) -> str:
        if isinstance(value, tuple | list):
            return "+".join(map(text, value))
        if isinstance(value, bool):
            return str(value).lower()
        return f"{value:.15g}" if isinstance(value, float) else str(value)

    return ",".join(f"{key}={text(value)}" for key, value in parameters.items())


class Tuning(Protocol):
    """A policy's setup, or its score."""

    @property
    def parameters(self) -> Mapping[str, Any]: ...
    @property
    def tuned(self) -> Sequence[str] | None: ...
    @property
    def carried(self) -> bool: ...


def tuning_text(policy: Tuning) -> str:
    """Whether its parameters were tuned, in words. Empty for a policy that cannot be tuned."""
    if (tuned := policy.tuned) is None:
        return ""
    if policy.carried:
        return "carried over"
    others = ", ".join(name for name in policy.parameters if name not in tuned)
    return "not tuned" if not tuned else f"tuned, except {others}" if others else "tuned"


def described(policy: Tuning) -> str:
    """Its parameters, and whether they were tuned."""
    state = tuning_text(policy)
    return parameters_text(policy.parameters) + (f" ({state})" if state else "")


def write_tuned(path: PathLike, entries: list[dict[str, Any]], overwrite: bool) -> None:
    document = {"format_version": FORMAT_VERSION, "scenarios": entries}
    write_text(path, json.dumps(document, indent=1) + "\n", overwrite)


def _stored(rule: str, values: Mapping[str, Any], version: int) -> Parameters:
    parameters: Parameters = {
        key: {STOPS: tuple, BASE: str}.get(key, float)(value) for key, value in values.items()
    }
    if version == 1 and rule in _ALWAYS_AFTER_BOARDING:
        parameters["after_boarding"] = 1.0
    return parameters


def read_tuned(path: PathLike) -> Tuned:
    try:
        document = json.loads(Path(path).read_bytes())
        check_format(document, FORMAT_VERSION)
        return {
            entry["fingerprint"]: {
                name: TunedValues(
                    _stored(name, rule["parameters"], document["format_version"]),
                    checked_cost("cost", entry.get("cost", WAITING)),
                    mean=float(rule.get("cost", "inf")),
                    card=rule.get("card"),
                )
                for name, rule in entry["rules"].items()
            }
            for entry in document["scenarios"]
        }
    except (ValueError, KeyError, TypeError, AttributeError) as error:
        raise BusEnvError(
            f"{path} is not a file of tuned parameters ({error}); make one with 'busenv tune --out'"
        ) from None


def with_parameters(name: str, parameters: Mapping[str, Any]) -> str:
    """A policy as `--policy` takes it."""
    return f"{name}:{parameters_text(parameters)}"
