"""Frames a second of `rgb_array`, and the memory of a long recording against a short one.

Run it with: python benchmarks/render.py
"""

from __future__ import annotations

import argparse
import multiprocessing
import resource
import sys
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import gymnasium

import busenv
from busenv.evaluation.episodes import run_episodes
from busenv.output import text_table
from busenv.viewer.recording import FPS, record

_SCENARIOS = ("campus", "paper-mixed", "city", "branches", "corridor")
_RSS_PER_MB = 1e6 if sys.platform == "darwin" else 1e6 / 1024


def frame_rates(scenario: str, episodes: int) -> list[str]:
    """Frames a second, with a step before each: overall, early, late, and by CPU time."""
    env = gymnasium.make("busenv/BusLoop-v0", scenario=scenario, render_mode="rgb_array")
    policy = busenv.make_policy("even-headway", env)
    env.reset(seed=0)
    frame: object = env.render()
    everything, early, late = [], [], []
    cpu = time.process_time()
    for seed in range(episodes):
        observation, _ = env.reset(seed=seed)
        seconds, over = [], False
        while not over:
            action, _ = policy.predict(observation)
            began = time.perf_counter()
            observation, _, _, over, _ = env.step(action)
            frame = env.render()
            seconds.append(time.perf_counter() - began)
        everything += seconds
        early += seconds[: len(seconds) // 4]
        late += seconds[-(len(seconds) // 4) :]
    cpu = time.process_time() - cpu
    height, width, _ = frame.shape  # type: ignore[attr-defined]
    rates = (f"{len(part) / sum(part):.0f}" for part in (everything, early, late))
    return [scenario, f"{width}x{height}", *rates, f"{len(everything) / cpu:.0f}"]


def peak_memory(kind: str, seconds: float) -> list[str]:
    """Record in this process, and give its peak memory and ffmpeg's."""
    trace = next(run_episodes("bunched", "campus"))
    with tempfile.TemporaryDirectory() as folder:
        record({"": trace}, Path(folder, f"clip{kind}"), seconds=seconds)
    peaks = (resource.getrusage(who) for who in (resource.RUSAGE_SELF, resource.RUSAGE_CHILDREN))
    frames = round(seconds * FPS[kind])
    return [kind, str(frames), *(f"{peak.ru_maxrss / _RSS_PER_MB:.0f}" for peak in peaks)]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("scenarios", nargs="*", default=_SCENARIOS, help="names or files")
    parser.add_argument("--episodes", type=int, default=3, help="for each frame rate")
    parser.add_argument("--seconds", type=float, default=30, help="of the long recording")
    args = parser.parse_args()
    # Memory comes first: a new process starts with the peak of the one that made it.
    spawn = multiprocessing.get_context("spawn")
    with ProcessPoolExecutor(1, spawn, max_tasks_per_child=1) as fresh:
        peaks = [
            fresh.submit(peak_memory, kind, seconds).result()
            for kind in (".gif", ".mp4")
            for seconds in (args.seconds / 10, args.seconds)
        ]
    print(
        text_table(("recording", "frames", "Python's peak MB", "ffmpeg's peak MB, at most"), peaks)
    )
    rates = [frame_rates(name, args.episodes) for name in args.scenarios]
    header = "scenario", "size", "frames/s", "first quarter", "last quarter", "frames/CPU s"
    print(f"\n{text_table(header, rates)}")


if __name__ == "__main__":
    main()
