import csv
import os
import signal
import socket
import subprocess
import sys
import threading
import time
from pathlib import Path

import pytest

from busenv.agents.behaviour import behaviour
from busenv.agents.study.plan import PRESETS, Cell
from busenv.agents.study.summary import headlines
from busenv.evaluation.score import Protocol, score

TINY = "study --buses 1 2 --spike-sizes 40 --noises none late-trains"
TINY += " --seeds 1 --steps 8000 --episodes 2"
CELLS = 4


def finished(folder):
    return sorted(Path(folder, "cells").glob("N*.json"))


@pytest.mark.parametrize(
    ("policy", "scenario", "expected"),
    [
        ("B", "paper-capacity", "B"),
        ("synchronised-laps", "paper-mixed", "gather"),
        ("meet-the-train", "paper-regular", "part"),
        ("C", "paper-regular", "staggered"),
        ("A", "paper-mixed", "adrift"),
    ],
)
def test_behaviour_is_named_from_measurements(policy, scenario, expected):
    protocol = Protocol.make(scenario, 10)
    assert behaviour(score(policy, protocol).figures, score("B", protocol).figures, 2) == expected


def test_the_published_table_is_the_full_preset():
    with (Path(__file__).parents[2] / "docs" / "study.csv").open() as file:
        runs = [row for row in csv.DictReader(file) if row["policy"] == "ppo"]
    cells, effort = PRESETS["full"]
    assert [
        (int(r["n_buses"]), float(r["spike_size"]), r["noise"], int(r["seed"])) for r in runs
    ] == [
        (cell.n_buses, cell.spike_size, cell.noise, seed)
        for cell in cells
        for seed in range(effort.seeds)
    ]


def test_berths_and_compliance_reach_the_scenario_and_the_summary():
    cell = Cell(2, 80, 0.1, berths=1, compliance=0.5)
    scenario = cell.scenario()
    assert ([stop.berths for stop in scenario.stops], scenario.compliance) == ([1, 1], 0.5)
    runs = [("synchronised", 9, "B"), ("staggered", 8, "staggered")]
    runs += [("ppo", 5, "gather"), ("ppo", 6, "part"), ("ppo", 8.5, "adrift")]
    rows = [dict(zip(("policy", "cost", "behaviour"), run, strict=True)) for run in runs]
    assert headlines({cell: rows}) == [
        "With 1 berth and 50% compliance, B beats C in 0 of 1 cells. PPO beats C in 2 of 3 runs, "
        "and gathers the whole fleet in 1."
    ]


def test_the_summary_names_a_failed_seed_that_the_median_hides():
    cell = Cell(2, 80, 0.1, noise="all")
    rows = [{"policy": "ppo", "seed": n, "cost": cost} for n, cost in enumerate((59, 700, 60))]
    assert headlines({cell: rows}) == [
        f"PPO's seed 1 failed in {cell.name}: it costs 700.00, and the best seed 59.00."
    ]


def on_dask_with_a_worker_killed(command):
    from distributed import LocalCluster

    settings = {"host": "127.0.0.1", "dashboard_address": None, "worker_dashboard_address": None}
    settings["scheduler_kwargs"] = {"dashboard_address": "127.0.0.1:0"}  # any free port
    with LocalCluster(n_workers=2, threads_per_worker=1, **settings) as cluster:
        killed = []

        def kill_a_busy_worker():
            for _ in range(3000):
                time.sleep(0.1)
                busy = [w for w in list(cluster.scheduler.workers.values()) if w.processing]
                if busy and finished("dask"):
                    killed.append(cluster.workers[busy[0].name].pid)
                    os.kill(killed[0], signal.SIGKILL)
                    return

        threading.Thread(target=kill_a_busy_worker, daemon=True).start()
        status, _, _ = command(
            *TINY.split(), "--out", "dask", "--scheduler", cluster.scheduler_address
        )
    assert killed
    assert status == 0


def killed_and_resumed(command):
    words = [*TINY.split(), "--out", "resumed", "--jobs", "1"]
    with subprocess.Popen([sys.executable, "-m", "busenv", *words]) as process:
        while process.poll() is None and not finished("resumed"):
            time.sleep(0.05)
        process.kill()
    stamps = {file: file.stat().st_mtime_ns for file in finished("resumed")}
    assert 0 < len(stamps) < CELLS
    assert command(*words)[0] == 0
    assert all(file.stat().st_mtime_ns == stamp for file, stamp in stamps.items())


@pytest.mark.slow
def test_local_dask_and_resumed_studies_give_the_same_table(command):
    status, out, _ = command(*TINY.split(), "--out", "local", "--jobs", 2)
    assert status == 0
    assert "N2-P40-k0.1-cnone-late-trains" in out
    assert Path("local/map.png").stat().st_size > 1000
    on_dask_with_a_worker_killed(command)
    killed_and_resumed(command)
    tables = {Path(name, "results.csv").read_text() for name in ("local", "dask", "resumed")}
    assert len(tables) == 1
    assert "was run with --seeds 1" in command(*TINY.split(), "--out", "local", "--seeds", 2)[2]


@pytest.mark.slow
def test_a_scheduler_that_is_not_there_gets_a_message(command, monkeypatch):
    monkeypatch.setattr("busenv.evaluation.workers.CONNECT_SECONDS", 1)
    with socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))
        for port in (closed.getsockname()[1], "no-port"):
            status, _, error = command("study", "--scheduler", f"tcp://127.0.0.1:{port}")
            assert status == 2
            assert "cannot reach a Dask scheduler" in error
