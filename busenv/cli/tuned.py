"""The policies in a file from `busenv tune`: each rule, the `best` of them, and its `card`."""

from __future__ import annotations

from busenv.errors import BusEnvError
from busenv.policies.base import PolicySetup
from busenv.policies.card import Card
from busenv.policies.lookup import PolicyLike, find_policy
from busenv.policies.parameters import TunedValues, read_tuned, tuned_for
from busenv.policies.registry import builtin_name, builtin_setup
from busenv.scenario import Scenario

BEST, CARD = "best", "card"


class TunedFile:
    """Without a path it holds nothing, and rules have the values that ship with them."""

    def __init__(self, path: str | None, scenario: Scenario) -> None:
        self.path, self._stored = path, read_tuned(path) if path else {}
        if path and not self.rules(scenario):
            raise BusEnvError(
                f"{path} was not tuned on '{scenario.name}' as it is now; "
                "run 'busenv tune' on it again"
            )

    def rules(self, scenario: Scenario) -> dict[str, TunedValues]:
        return tuned_for(self._stored, scenario)

    def find(self, spec: PolicyLike, scenario: Scenario) -> PolicySetup:
        rules = self.rules(scenario)
        if spec in (BEST, CARD) and not rules:
            raise BusEnvError(
                f"the policy '{spec}' comes from tuning '{scenario.name}'; give --tuned FILE, from "
                "'busenv tune SCENARIO --points 3 --out FILE --card CARD.html'"
            )
        if spec == CARD:
            from busenv.baselines.card import card_setup

            for values in (values for values in rules.values() if values.card):
                return card_setup(Card.read(values.card, scenario), scenario, values)
            raise BusEnvError(f"{self.path} holds no card; tune again with --card CARD.html")
        if spec == BEST:
            spec = min(rules, key=lambda name: rules[name].mean)
        if (name := builtin_name(spec)) in rules:
            return builtin_setup(spec, scenario, {}, rules[name])
        return find_policy(spec, scenario)
