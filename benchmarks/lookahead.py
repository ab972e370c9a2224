"""What `lookahead` gains on the best rule, and the yardstick `hindsight`, which sees the future.

python benchmarks/lookahead.py [EPISODES [SCENARIO ...]]
"""

from __future__ import annotations

import sys
import time

from busenv.evaluation.costs import episode_costs
from busenv.evaluation.headline import against
from busenv.evaluation.score import Protocol
from busenv.output import markdown_table
from busenv.policies.lookup import find_policy

POLICIES = ("lookahead", "hindsight")


def row(name: str, episodes: int) -> list[str]:
    protocol = Protocol.make(name, episodes)
    rule = episode_costs(find_policy("train-aware", protocol.scenario), protocol)
    cells = [name, f"{rule.mean():.1f}"]
    for policy in POLICIES:
        began = time.process_time()
        costs = episode_costs(find_policy(policy, protocol.scenario), protocol)
        cells += against(costs, rule), f"{(time.process_time() - began) / episodes:.1f} s"
    return cells


if __name__ == "__main__":
    episodes = int(sys.argv[1]) if len(sys.argv) > 1 else 20
    header = ["scenario", "train-aware", *(c for p in POLICIES for c in (p, "an episode takes"))]
    rows = [row(name, episodes) for name in sys.argv[2:] or ("campus", "branches")]
    print(markdown_table(header, rows))
