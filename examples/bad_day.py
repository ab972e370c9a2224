"""Stock DQN and MaskablePPO give orders on a bad day, and are scored against today's service.

It needs sb3-contrib, and Stable-Baselines3 2.7 or later. Usage: python bad_day.py [STEPS] [SEED]
"""

import sys

from sb3_contrib import MaskablePPO
from stable_baselines3 import DQN

import busenv
from busenv.envs.situation import Situation
from busenv.evaluation.score import Protocol, score

steps = int(sys.argv[1]) if len(sys.argv) > 1 else 250_000
seed = int(sys.argv[2]) if len(sys.argv) > 2 else 0
day = busenv.Scenario.load("branches").vary(disruption=1).with_cost("journey")


def worth(totals: dict[str, float]) -> float:
    """Less noisy than the journey cost: only held riders count, and a boarding pays at once."""
    cost = 2 * totals["waiting_time"] + totals["held_time"]
    cost += 300 * (totals["refusals"] + totals["put_off"])
    return (700 * totals["boarded"] - cost) / 20_000


def reward(now: Situation) -> float:
    """How much better this step was than the episode so far, for a step of its length.

    These trainers discount by steps. If a usual step were worth less than zero, they would learn
    to hold, because that adds steps and so makes later costs seem further away.
    """
    return worth(now.change) - worth(now.info) * now.change["time"] / max(now.info["time"], 1)


trial = steps < 10_000  # only to see that the script works
shared = dict(gamma=0.9, learning_rate=lambda left: 2e-3 * left, seed=seed)
trainers = {
    DQN: dict(n_steps=10, batch_size=512, train_freq=2, exploration_final_eps=0.1),
    MaskablePPO: dict(n_steps=128, batch_size=1024, n_epochs=4),
}
unseen = Protocol.make(day, episodes=2 if trial else 200, seed=2_000_000)
usual = score("usual", unseen)
print(f"usual: a journey costs {usual['cost']:.1f} s")
for trainer, settings in trainers.items():
    envs = busenv.sb3_env(
        "busenv/BusDispatch-v0", 8 if trial else 64, scenario=day, hold_levels=[60], reward=reward
    )
    result = score(trainer("MlpPolicy", envs, **shared, **settings).learn(steps), unseen)
    difference, interval = result.less(usual, "cost")
    print(f"{trainer.__name__}: {result['cost']:.1f} s, paired {difference:+.1f} ± {interval:.1f}")
