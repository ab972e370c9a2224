"""What timetables cost to run.

Usage: python benchmarks/timetables.py
"""

from dataclasses import replace

import gymnasium as gym
from timing import Work, rates, stepping

from busenv import Pattern, Scenario, Stop, Trip
from busenv.evaluation.costs import episode_costs
from busenv.evaluation.score import Protocol
from busenv.policies.lookup import find_policy

LOOP, HOLDING = "busenv/BusLoop-v0", "busenv/BusHolding-v0"


def decisions() -> None:
    for env_id in (LOOP, HOLDING):
        for size, steps in ((0, 5000), (1024, 180)):
            envs = (
                gym.make_vec(env_id, size, scenario=name)
                if size
                else gym.make(env_id, scenario=name)
                for name in ("campus", "branches")
            )
            campus, branches = rates(*(stepping(env, steps) for env in envs))
            print(f"{env_id}, {size or 1} env(s): branches costs {campus / branches:.2f} of campus")


def network(lines: int, hours: float = 2, headway: float = 600) -> Scenario:
    """Lines that share ten stops, and then have ten of their own. Each trip has the same riders."""
    rate = 2 / headway
    stops = [Stop(name=f"Shared {number}", rate=rate * lines) for number in range(10)]
    patterns, trips = [], []
    for line in map(str, range(lines)):
        route = (*range(10), *range(len(stops), len(stops) + 10))
        stops += [Stop(name=f"{line} {number}", rate=rate) for number in range(10)]
        patterns.append(Pattern(name=line, line=line, stops=route, link_times=(90,) * 19))
        starts = range(-3, round(hours * 3600 / headway) + 1)
        trips += [Trip(pattern=line, start=(n + int(line) / lines) * headway) for n in starts]
    return replace(
        Scenario.load("corridor"),
        stops=tuple(stops),
        patterns=tuple(patterns),
        trips=tuple(trips),
        horizon=hours * 3600,
    )


def episodes(policy: str, scenario: Scenario) -> Work:
    protocol, rule = Protocol.make(scenario, 128), find_policy(policy, scenario)
    return lambda: len(episode_costs(rule, protocol))


def scaling() -> None:
    for change, larger in (
        ("trips, over a longer day", network(2, hours=20)),
        ("trips, at a shorter headway", network(2, headway=60)),
        ("lines", network(20)),
    ):
        for policy in ("bunched", "min-headway"):
            small, large = rates(episodes(policy, network(2)), episodes(policy, larger))
            print(f"Ten times the {change}, under {policy}: {small / large:.1f} times the cost")


if __name__ == "__main__":
    decisions()
    scaling()
