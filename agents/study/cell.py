"""Running one cell. It takes and returns plain values, so a worker needs no shared disk."""

from __future__ import annotations

import math
import tempfile
import threading
from dataclasses import asdict, replace
from typing import Any

import numpy as np

from busenv.baselines.formulas import predict
from busenv.baselines.parameter_search import Tuner, tunable_rules
from busenv.errors import BusEnvError
from busenv.evaluation.costs import episode_costs
from busenv.evaluation.score import Protocol, Score, score
from busenv.policies.lookup import find_policy
from busenv.policies.parameters import parameters_text
from busenv.policies.registry import LETTERS

from ..behaviour import behaviour
from ..settings import Settings
from .plan import Cell, Effort

FIGURES = ("cost", "cost_ci95", "wait", "held", "sync", "laps_per_train", "headway_cv", "bunching")
RULE, BEST_RULE = "meet-the-train", "best rule"
_FULL_EFFORT = 40  # a study with fewer episodes also tunes its rules less
_ONE_AT_A_TIME = threading.Lock()  # torch's and NumPy's random states belong to the whole process

Row = dict[str, Any]


def _formula(policy: str, protocol: Protocol) -> float:
    try:
        return predict(policy, protocol.scenario).wait
    except BusEnvError:
        return math.nan


def rule_scores(protocol: Protocol, episodes: int) -> list[Score]:
    """The scripted rules, tuned in this cell, and last the one that did best in tuning."""
    scenario = protocol.scenario
    tuner = Tuner(protocol, episodes, threads=1, effort=min(episodes / _FULL_EFFORT, 1))
    setups = {
        name: find_policy(name, scenario) for name in (*LETTERS.values(), "synchronised-laps")
    }
    for name, rule in tunable_rules(scenario).items():
        setups[name] = rule.setup(scenario, tuner.tune(rule).parameters)
    scores = {name: score(setup, protocol, name) for name, setup in setups.items()}
    best = min(setups, key=lambda name: episode_costs(setups[name], tuner.protocol).mean())
    return [*scores.values(), replace(scores[best], policy=BEST_RULE, notes=[best])]


def _scores(protocol: Protocol, effort: Effort) -> list[tuple[Score, int | None]]:
    from ..training import train

    scenario, few = protocol.scenario, -(-effort.episodes // 5)
    scores: list[tuple[Score, int | None]] = [
        (result, None) for result in rule_scores(protocol, effort.episodes)
    ]
    if scenario.deterministic:
        scores.append((score("planner", replace(protocol, episodes=few)), None))
    for seed in range(effort.seed, effort.seed + effort.seeds):
        with tempfile.TemporaryDirectory() as folder:
            train(scenario, folder, Settings(steps=effort.steps, seed=seed), extras=False)
            scores.append((score(folder, protocol, "ppo"), seed))
    return scores


def run_cell(cell: Cell, effort: Effort) -> list[Row]:
    """A row for each baseline, for the planner, and for each seed of PPO."""
    protocol = Protocol.make(cell.scenario(), effort.episodes, cost=effort.cost)
    with _ONE_AT_A_TIME:
        scores = _scores(protocol, effort)
    by_name = {result.policy: result for result, _ in scores}
    planned = by_name["planner"].costs if "planner" in by_name else []
    rows = []
    for result, seed in scores:
        shared = np.sum(result.costs[: len(planned)])  # the episodes that the planner played
        figures = {
            **{name: result[name] for name in FIGURES},
            "formula": _formula(result.policy, protocol),
            "gap_to_planner": shared / np.sum(planned) - 1 if np.sum(planned) else math.nan,
        }
        rows.append(
            {
                **asdict(cell),
                "policy": result.policy,
                "seed": seed,
                "behaviour": behaviour(result.figures, by_name[LETTERS["B"]].figures, cell.n_buses),
                **{k: None if math.isnan(v) else round(float(v), 4) for k, v in figures.items()},
                "rule": result.notes[0] if result.policy == BEST_RULE else None,
                "parameters": parameters_text(result.parameters),
                "cost_name": effort.cost,
            }
        )
    return rows
