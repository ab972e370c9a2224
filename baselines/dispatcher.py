"""The rule that gives all three orders: hold, set down only and turn short."""

from __future__ import annotations

import math
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

from busenv.engine.disruption.tables import minute_of
from busenv.engine.layout import NEVER
from busenv.engine.surroundings import AROUND
from busenv.errors import BusEnvError, number, whole
from busenv.policies.base import PolicySetup
from busenv.policies.parameters import BASE, Parameters, TunedValues, with_parameters
from busenv.policies.registry import builtin_name, builtin_setup, policy_class
from busenv.scenario import Scenario

from .compiled.orders import TERMS
from .compiled.run import Rules, dispatches
from .compiled_rule import CompiledRule, RuleMix
from .rule import Array, BusView
from .tunable import Tunable

LEVELS = 1000  # the holds that it is scored with, which are then as good as exact
SET_DOWN, TURN_SHORT = "set_down", "turn_short"
_SIGNED = (-0.5, 0.5)
HOLDING = {
    **dict.fromkeys(("offset", "ahead", "behind", "second_ahead", "second_behind"), _SIGNED),
    **dict.fromkeys(("along", "load", "full", "follower_load"), (-1.0, 1.0)),
    "punctual": (0.0, 3.0),
}
ORDERS = {  # each switch's terms, and the ranges that tuning starts from
    TURN_SHORT: {
        "turn_above": (-1.0, 1.0),
        "turn_gap": (-0.5, 0.5),
        "turn_riders": (0.0, 6.0),
        "turn_cut": (0.0, 0.8),
        "turn_wait": (0.0, 1.2),
        "turn_early": (0.0, 2.0),
    },
    SET_DOWN: {
        "skip_above": (-0.5, 2.5),
        "skip_wait": (0.0, 8.0),
        "skip_load": (0.0, 3.0),
        "skip_along": (-1.0, 2.0),
    },
}


def base_setup(spec: Any, scenario: Scenario) -> PolicySetup:
    name = builtin_name(spec)
    kind = policy_class(name) if name else object
    if kind is Dispatcher or not issubclass(kind, CompiledRule):
        raise BusEnvError(
            f"the base of dispatcher must be a built-in holding rule, such as even-headway, not "
            f"{spec!r}"
        )
    return builtin_setup(spec, scenario, {})


class Dispatcher(CompiledRule, Tunable):
    """A holding rule that sees further, turns late buses short, and has full ones set down only.

    It holds where and as its `base` does, which is any built-in holding rule. Write that last:
    dispatcher:set_down=0,base=even-headway:alpha=0.9. The terms from `offset` to `punctual` make a
    bus leave later or sooner than the base says, and with all of them at 0 it holds as the base.

    A bus turns short if the lateness that this saves, and the gap that it fills in the other
    direction, outweigh the riders who are put off and the calls that are left out. It sets down
    only if it is late and full, and its follower is near. `turn_short=0` and `set_down=0` switch
    those orders off. Outside the dispatch env it only holds.
    """

    name = "dispatcher"
    defaults = {
        **dict.fromkeys(HOLDING, 0.0),
        TURN_SHORT: 1,
        "turn_above": 0.2,
        "turn_gap": 0.2,
        "turn_riders": 3.0,
        "turn_cut": 0.4,
        "turn_wait": 0.5,
        "turn_early": 0.5,
        SET_DOWN: 1,
        "skip_above": 2.5,
        "skip_wait": 5.0,
        "skip_load": 1.0,
        "skip_along": 0.5,
        BASE: "train-aware",
    }
    search = {**HOLDING, **ORDERS[TURN_SHORT], **ORDERS[SET_DOWN]}
    switches = tuple(ORDERS)

    def __init__(self, env: Any, **parameters: Any) -> None:
        super(CompiledRule, self).__init__(env, **parameters)
        scenario, values = self.scenario, self.parameters
        base: Any = base_setup(values[BASE], scenario).build(env)
        self.constants, self.points, self.timed = base.constants, base.points, base.timed
        if self.task.env == "dispatch" and any(values[order] for order in ORDERS):
            self.points["orders"][list(scenario.control_stops)] = True
        self.terms = np.zeros(1, TERMS)
        for name, value in {
            **{name: value for name, value in values.items() if name != BASE},
            **{order: values[order] and self.task.env == "dispatch" for order in ORDERS},
            "headway": self.task.units.headway,
            "longest": scenario.max_hold or math.inf,
            "minute": minute_of(scenario),
            "places": self.task.units.load,
            "capacity": scenario.capacity or math.inf,
            "dispatches": True,
        }.items():
            self.terms[name] = value

    @classmethod
    def complete(cls, scenario: Scenario, parameters: Parameters) -> Parameters:
        usual = {BASE: "usual"} if scenario.timed_arrivals else {}
        values: Parameters = cls.defaults | usual | parameters
        spec = values.pop(BASE)
        for name, value in values.items():
            if name in ORDERS:
                whole(name, value, least=0, most=1)
            negative = isinstance(value, int | float) and value < 0 and name != "punctual"
            values[name] = -number(name, -value) if negative else number(name, value)
        base = base_setup(spec, scenario).parameters
        return values | {BASE: with_parameters(str(builtin_name(spec)), base).removesuffix(":")}

    @classmethod
    def setup(
        cls, scenario: Scenario, tuned: Parameters | None = None, /, **given: Any
    ) -> PolicySetup:
        tuned = cls._shipped_for(scenario) if tuned is None else tuned
        if BASE in given and isinstance(tuned, TunedValues):  # those terms suit their own base
            kept = {name: value for name, value in tuned.items() if name not in HOLDING}
            tuned = TunedValues(kept, tuned.cost, tuned.carried)
        setup = super().setup(scenario, tuned, **given)
        base = base_setup(setup.parameters[BASE], scenario)
        if scenario.control_stops:
            settings = {**setup.settings, "env": "dispatch", "hold_levels": LEVELS}
            setup = replace(setup, settings=settings)
        return replace(setup, together=base.together, notes=(*setup.notes, *base.notes))

    @classmethod
    def does(cls, scenario: Scenario, parameters: Parameters) -> str:
        spec = parameters[BASE]
        holds = base_setup(spec, scenario).does or f"it holds as {builtin_name(spec)} does"
        adjusted = any(parameters[name] for name in HOLDING)
        orders = [
            *["turn short"] * bool(parameters[TURN_SHORT] and scenario.turn_backs),
            *["set down only"]
            * bool(parameters[SET_DOWN] and len(scenario.control_stops) < len(scenario.stops)),
        ]
        return (
            holds
            + "; those holds are adjusted to the loads and the buses around" * adjusted
            + (f"; late buses may be told to {' or '.join(orders)}" if orders else "")
        )

    @classmethod
    def details(cls) -> list[str]:
        return ["Where passengers come for a particular bus, the default base is usual."]

    def decide(self, bus: BusView) -> tuple[Array, Array]:
        own = bus.counting_lines(bool(self.constants["by_line"][0])).records.reshape(-1)
        if self.task.event_driven:
            around = bus.around.reshape(-1)
        else:  # on a clock no bus is asked, so nothing is known of its surroundings
            around = np.zeros(len(own), AROUND)
            around["progress"], around["first_behind"], around["second_ahead"] = 0.5, NEVER, NEVER
        waits, orders = np.empty(len(own)), np.empty(len(own), np.int64)
        line = bus.counting_lines(True).records.reshape(-1)
        dispatches(own, line, around, self._table, waits, orders)
        return waits.reshape(bus.records.shape), orders.reshape(bus.records.shape)

    @cached_property
    def _table(self) -> Rules:
        return RuleMix([self], [0]).table

    def leave_in(self, bus: BusView) -> Array:
        return self.decide(bus)[0]
