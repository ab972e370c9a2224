"""Compile the four kernels on two cores. Test workers would wait for each other to do it."""

import warnings
from concurrent.futures import ProcessPoolExecutor

import gymnasium as gym

import busenv
from busenv.evaluation.episodes import run_episodes


def compile_for(name, disruption):
    warnings.simplefilter("ignore")
    scenario = busenv.Scenario.load(name).with_disruption(disruption)
    next(run_episodes("min-headway", scenario, horizon=60))
    env = gym.make(f"busenv/Bus{'Dispatch' if disruption else 'Holding'}-v0", scenario=scenario)
    busenv.make_policy("lookahead:futures=1", env).predict(env.reset(seed=0)[0])


if __name__ == "__main__":
    with ProcessPoolExecutor(2) as pool:
        list(pool.map(compile_for, ["branches"] * 2 + ["campus"] * 2, [1, 0] * 2))
