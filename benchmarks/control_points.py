"""How near `busenv tune --points 3` comes to the best of all triples, on routes with few stops.

    python benchmarks/control_points.py

Each triple is tuned on its own. All are then scored on episodes that no search has seen.
"""

from itertools import combinations

from busenv import Pattern, Scenario, Stop, Trip
from busenv.baselines.headway_rules import LoadAware, MinHeadway, Schedule
from busenv.baselines.parameter_search import Tuner
from busenv.baselines.race import Race
from busenv.evaluation.score import Protocol

RATES = [0.01, 0.002, 0.03, 0.002, 0.05, 0.02, 0.01]
SHARED = {"horizon": 5400, "link_cv": 0.4, "boarding_rate": 0.3, "max_hold": 300}
ROUTES = {
    "one way": Scenario(
        stops=[Stop(name=str(at), rate=rate) for at, rate in enumerate(RATES)],
        patterns=[Pattern(name="out", stops=tuple(range(7)), link_times=(180,) * 6)],
        trips=[Trip(pattern="out", start=start) for start in range(-1500, 6600, 300)],
        dispatch_delay_sd=120,
        cost="journey",
        **SHARED,
    ),
    "loop": Scenario(
        stops=[Stop(name=str(at), rate=rate, link_time=180) for at, rate in enumerate(RATES[:6])],
        n_buses=5,
        **SHARED,
    ),
}

if __name__ == "__main__":
    for name, scenario in ROUTES.items():
        protocol = Protocol.make(scenario, 1000)
        for rule in (Schedule, MinHeadway, LoadAware):
            found = Tuner(protocol, threads=1, points=3).tune(rule).parameters
            each = Tuner(protocol, threads=1, effort=0.2)
            field = [each.tune(rule, {"stops": s}).parameters for s in combinations(range(6), 3)]
            mine, *costs = Race(rule, protocol).costs([found, *field]).mean(axis=1)
            print(
                f"{name:8} {rule.name:12} {mine / min(costs) - 1:+.2%} against the best triple; "
                f"the worst is {max(costs) / min(costs) - 1:+.1%}",
                flush=True,
            )
