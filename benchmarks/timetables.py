"""What timetables cost to run.

    python benchmarks/timetables.py [--repeats 5] [--against PYTHON] [decisions] [scaling]

Each figure is a ratio of median processor times, within one run. `--against` repeats it all with
the busenv of another Python.
"""

import argparse
import subprocess
import time
from dataclasses import replace

import gymnasium as gym
from timing import Work, rates, stepping

from busenv import Pattern, Scenario, Stop, Trip
from busenv.evaluation.costs import episode_costs
from busenv.evaluation.score import Protocol
from busenv.policies.lookup import find_policy

LOOP, HOLDING = "busenv/BusLoop-v0", "busenv/BusHolding-v0"


def decisions(repeats: int) -> None:
    for env_id in (LOOP, HOLDING):
        for size, steps in ((0, 5000), (1024, 180)):
            envs = (
                gym.make_vec(env_id, size, scenario=name)
                if size
                else gym.make(env_id, scenario=name)
                for name in ("campus", "branches")
            )
            works = (stepping(env, steps) for env in envs)
            campus, branches = rates(*works, rounds=repeats, clock=time.process_time)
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


def scaling(repeats: int) -> None:
    for change, larger in (
        ("trips, over a longer day", network(2, hours=20)),
        ("trips, at a shorter headway", network(2, headway=60)),
        ("lines", network(20)),
    ):
        for policy in ("bunched", "min-headway"):
            works = episodes(policy, network(2)), episodes(policy, larger)
            small, large = rates(*works, rounds=repeats, clock=time.process_time)
            print(f"Ten times the {change}, under {policy}: {small / large:.1f} times the cost")


if __name__ == "__main__":
    parts = {"decisions": decisions, "scaling": scaling}
    parser = argparse.ArgumentParser(usage=__doc__)
    parser.add_argument("parts", nargs="*", default=list(parts))
    parser.add_argument("--repeats", type=int, default=5)
    parser.add_argument("--against", metavar="PYTHON")
    args = parser.parse_args()
    if not set(args.parts) <= set(parts):
        parser.error(f"the parts are {', '.join(parts)}")
    for part in args.parts:
        parts[part](args.repeats)
    if args.against:
        print(f"With {args.against}:", flush=True)
        again = [args.against, __file__, f"--repeats={args.repeats}", *args.parts]
        subprocess.run(again, check=True)
