"""How near does default PPO come to the planner, on settings of the paper's loop?

The twelve settings cross three fleets with small and large trains, and with light and heavy walk-up
demand. Sizes, rates and periods are drawn from a fixed seed, and half of the large trains meet a
limited capacity. Tune PPO's defaults on other settings than these. `--draw` gives another dozen.

Usage: python benchmarks/ppo_quality.py [--seeds 3] [--draw 0] [--cache FILE]
"""

import argparse
import json
import tempfile
import time
from itertools import product
from pathlib import Path
from typing import Any

import numpy as np

from busenv import Scenario
from busenv.agents.settings import Settings
from busenv.agents.training import train
from busenv.evaluation.score import Protocol, score
from busenv.output import write_text

FLEETS, PERIODS = (2, 3, 4), (200, 250, 300, 350, 400)
SMALL, LARGE = (10, 30), (50, 100)  # passengers on a train
LIGHT, HEAVY = (0.02, 0.06), (0.12, 0.25)  # walk-ups in the time that one takes to board
EPISODES, NEAR = 8, 0.03


def loops(draw: int) -> list[dict[str, Any]]:
    """The arguments of `Scenario.paper`."""
    random, found = np.random.default_rng(draw), []
    for fleet, sizes, rates in product(FLEETS, (SMALL, LARGE), (LIGHT, HEAVY)):
        size = int(random.integers(*sizes, endpoint=True))
        limited = sizes == LARGE and (fleet % 2 == 0) == (rates == LIGHT)
        found.append(
            {
                "n_buses": fleet,
                "spike_period": int(random.choice(PERIODS)),
                "spike_size": size,
                "regular_rate": round(random.uniform(*rates), 2),
                "capacity": 2 * size // (3 * fleet) if limited else None,
            }
        )
    return found


def planned(protocol: Protocol, cache: Path) -> float:
    """The planner's cost, which is searched for once."""
    known = json.loads(cache.read_text()) if cache.exists() else {}
    if (key := f"{protocol.scenario.fingerprint}-{protocol.episodes}") not in known:
        known[key] = score("planner", protocol)["cost"]
        write_text(cache, json.dumps(known, indent=1), overwrite=True)
    return float(known[key])


def learned(protocol: Protocol, settings: Settings) -> float:
    with tempfile.TemporaryDirectory() as folder:
        train(protocol.scenario, folder, settings, extras=False)
        return score(folder, protocol)["cost"]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--seeds", type=int, default=3, help="runs on each setting")
    parser.add_argument("--draw", type=int, default=0, help="the seed of the settings")
    parser.add_argument(
        "--cache",
        type=Path,
        default=Path("runs/planner_costs.json"),
        help="the planner's costs; delete it after a change to the planner or the engine",
    )
    args, gaps, seconds = parser.parse_args(), [], 0.0
    print("| Buses | Period | Train | Walk-ups | Capacity | Planner | PPO above it, by seed |")
    print("| ---: " * 7 + "|")
    for loop in loops(args.draw):
        protocol = Protocol.make(Scenario.paper(**loop), EPISODES)
        best, began = planned(protocol, args.cache), time.process_time()
        row = [learned(protocol, Settings(seed=seed)) / best - 1 for seed in range(args.seeds)]
        seconds += time.process_time() - began
        gaps += row
        cells = [str(value or "none") for value in loop.values()]
        cells += [f"{best:.2f}", ", ".join(f"{gap:+.1%}" for gap in row)]
        print("|", " | ".join(cells), "|", flush=True)
    print(
        f"\n{sum(gap <= NEAR for gap in gaps)} of {len(gaps)} runs end within {NEAR:.0%} of the "
        f"planner. The median is {np.median(gaps):+.1%} and the worst {max(gaps):+.1%}. "
        f"A run takes {seconds / len(gaps):.0f} s of CPU."
    )


if __name__ == "__main__":
    main()
