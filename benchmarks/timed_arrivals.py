"""What timed arrivals cost to run, against the same line without them, in processor time.

Usage: python benchmarks/timed_arrivals.py [SCENARIO ...]
"""

import sys
import time
from dataclasses import replace

import gymnasium as gym
from timetables import HOLDING, LOOP, episodes
from timing import rates, stepping

from busenv import Scenario

WORK = {
    "1 holding env": lambda line: stepping(gym.make(HOLDING, scenario=line), 5000),
    "256 holding envs": lambda line: stepping(gym.make_vec(HOLDING, 256, scenario=line), 400),
    "256 loop envs": lambda line: stepping(gym.make_vec(LOOP, 256, scenario=line), 120),
    "whole episodes": lambda line: episodes("usual", line),
}

if __name__ == "__main__":
    for name in sys.argv[1:] or ("branches", "corridor", "town"):
        for arrivals in ("poisson", "steady"):
            scenario = replace(Scenario.load(name), arrivals=arrivals)
            lines = [replace(scenario, timed_arrivals=timed) for timed in (False, True)]
            for title, work in WORK.items():
                plain, timed = rates(*map(work, lines), rounds=5, clock=time.process_time)
                print(f"{name}, {arrivals}, {title}: {plain / timed:.2f} times the cost")
