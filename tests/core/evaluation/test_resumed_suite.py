"""A suite that is stopped, or is played on a cluster, gives the same table."""

import os
import signal
from pathlib import Path

import numpy as np
import pytest

from busenv.evaluation.suite_bench import bench_suite

SUITE = ("bench", "--suite", "v3", "--track", "each")
MINE = """
import os, signal
import numpy as np
import helper

HOLD = float(np.load("hold.npy"))

def act(view):
    if os.path.exists("doomed") and os.getpid() != {pid}:
        os.remove("doomed")
        os.kill(os.getpid(), signal.SIGKILL)
    return [HOLD * helper.SCALE]

act.env_settings = dict(env="holding")
"""
POLICIES = ["own/mine.py:act", "group=runs/seed*"]


@pytest.fixture
def files(train, small_suite):
    train("runs/seed0", "runs/seed1")
    Path("own").mkdir()
    Path("own/mine.py").write_text(MINE.format(pid=os.getpid()))
    Path("own/helper.py").write_text("SCALE = 1.0\n")
    np.save("hold.npy", -0.9)


def test_only_what_has_changed_plays_again(files, train):
    def played(**changes):
        names = []
        done = bench_suite(
            POLICIES, "v3", tasks="campus", starting=names.append, resume="kept", **changes
        )
        return names, done.as_dict()

    names, first = played()
    assert len(names) == 4
    assert played() == ([], first)
    np.save("hold.npy", -0.8)
    assert played()[0] == ["own/mine.py:act"]
    Path("own/helper.py").write_text("SCALE = 0.9\n")
    train("runs/seed1")
    names, last = played()
    assert names == ["own/mine.py:act", "runs/seed1"]
    assert last == bench_suite(POLICIES, "v3", tasks="campus").as_dict() != first
    with pytest.warns(UserWarning, match="for the cost"):
        assert len(played(cost="wait=3,ride=1")[0]) == 4


def test_the_same_command_goes_on_after_an_interrupt(command, files, monkeypatch):
    words, seen = [*SUITE, "--policy", POLICIES[1], "--jobs", 1], []

    def show(name):
        seen.append(name)
        if len(seen) == 5:
            signal.raise_signal(signal.SIGINT)

    monkeypatch.setattr("busenv.cli.bench.show_progress", show)
    assert command(*words, "--out", "resumed.json")[0] == 130
    status, _, error = command(*words, "--out", "resumed.json")
    assert (status, seen[5:]) == (0, ["runs/seed1", "train-aware", ""])
    assert "resuming from 4 finished parts" in error
    assert Path("resumed.json").read_text() == command(*words, "--json")[1]
    assert not list(Path().glob("*unfinished*"))


@pytest.mark.slow
def test_a_cluster_gives_the_same_table_though_a_worker_is_killed(command, files):
    from distributed import LocalCluster

    words = [*SUITE, "--policy", POLICIES[0], "--policy", POLICIES[1], "--json"]
    here = command(*words, "--jobs", 1)
    Path("doomed").touch()
    settings = {"host": "127.0.0.1", "dashboard_address": None, "worker_dashboard_address": None}
    settings["scheduler_kwargs"] = {"dashboard_address": "127.0.0.1:0"}  # any free port
    with LocalCluster(n_workers=1, threads_per_worker=1, **settings) as cluster:
        status, out, error = command(*words, "--scheduler", cluster.scheduler_address)
    assert not Path("doomed").exists()
    assert (status, out) == (0, here[1])
    assert "on this machine" not in error
