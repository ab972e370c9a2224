"""What `lookahead` gains on the best rule, and how long it takes to decide.

python benchmarks/lookahead.py [EPISODES]
"""

from __future__ import annotations

import sys
import time

from busenv.envs.batch import Batch
from busenv.evaluation.costs import episode_costs
from busenv.evaluation.episodes import run_to_end, task_for
from busenv.evaluation.headline import against
from busenv.evaluation.score import Protocol
from busenv.output import markdown_table
from busenv.policies.base import PolicySetup
from busenv.policies.lookup import find_policy


def seconds_to_decide(setup: PolicySetup, protocol: Protocol) -> float:
    """The mean over one episode."""
    batch = Batch(task_for(setup, protocol.scenario))
    outcome, policy, began = batch.reset(0), setup.build(batch), time.process_time()
    run_to_end(policy, batch, outcome)
    return (time.process_time() - began) / int(batch.simulation.state.steps[0])


def row(name: str, episodes: int) -> list[str]:
    protocol = Protocol.make(name, episodes)
    setups = [find_policy(policy, protocol.scenario) for policy in ("train-aware", "lookahead")]
    rule, ahead = (episode_costs(setup, protocol) for setup in setups)
    costs = f"{rule.mean():.1f}", f"{ahead.mean():.1f}", against(ahead, rule)
    return [name, *costs, f"{1000 * seconds_to_decide(setups[1], protocol):.0f} ms"]


if __name__ == "__main__":
    episodes = int(sys.argv[1]) if len(sys.argv) > 1 else 40
    header = ["scenario", "train-aware", "lookahead", "paired difference", "time for a decision"]
    print(markdown_table(header, [row(name, episodes) for name in ("campus", "branches")]))
