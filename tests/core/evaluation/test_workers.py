import argparse
import os
import signal
import sys
from functools import partial

import pytest

from busenv.cli import options
from busenv.errors import BusEnvError
from busenv.evaluation.journal import Journal
from busenv.evaluation.workers import Workers

JOBS = {key: partial(divmod, 7, n) for n, key in enumerate(["a/b", "a:b", "A:B", "../c"], 1)}
RESULTS = {"a/b": [7, 0], "a:b": [3, 1], "A:B": [2, 1], "../c": [1, 3]}
FAILING = partial(divmod, 1, 0)


@pytest.mark.parametrize("count", [1, 2])
def test_a_failure_costs_no_other_job_and_finished_jobs_do_not_run_again(tmp_path, count):
    workers = Workers(count, journal=Journal(tmp_path, "sum", {"n": 7}))
    outcomes = dict(workers.outcomes({"bad": FAILING, **JOBS}))
    assert isinstance(outcomes.pop("bad"), ZeroDivisionError)
    assert outcomes == RESULTS
    again = Workers(journal=Journal(tmp_path, "sum", {"n": 7}))
    assert dict(again.results(dict.fromkeys(JOBS, FAILING))) == RESULTS
    with pytest.raises(ZeroDivisionError):
        dict(again.results({"bad": FAILING}))


def test_a_folder_from_other_inputs_is_refused(tmp_path, monkeypatch):
    Journal(tmp_path, "sum", {"n": (7, 8), "seed": 0})
    Journal(tmp_path, "sum", {"seed": 0, "n": (7, 8)})
    with pytest.raises(BusEnvError, match="was run with seed 0; give the same"):
        Journal(tmp_path, "sum", {"n": (7, 8), "seed": 1})
    with pytest.raises(BusEnvError, match="is not a product"):
        Journal(tmp_path, "product", {})
    monkeypatch.setattr("busenv.evaluation.journal.__version__", "99")
    with pytest.raises(BusEnvError, match="was run with busenv"):
        Journal(tmp_path, "sum", {"n": (7, 8), "seed": 0})


def test_a_damaged_result_runs_again(tmp_path):
    workers = Workers(journal=Journal(tmp_path, "sum", {}))
    dict(workers.results(JOBS))
    next((tmp_path / "results").iterdir()).write_text('{"res')
    with pytest.warns(UserWarning, match="is damaged"):
        assert dict(workers.results(JOBS)) == RESULTS


@pytest.mark.skipif(sys.platform != "linux", reason="elsewhere the workers are threads")
def test_a_killed_worker_costs_nothing_and_a_deadly_job_is_given_up(tmp_path):
    def die():
        os.kill(os.getpid(), signal.SIGKILL)

    def die_once():
        if not (mark := tmp_path / "died").exists():
            mark.touch()
            die()
        return 1

    assert dict(Workers(2).results({"once": die_once, **JOBS})) == {"once": 1, **RESULTS}
    with pytest.raises(BusEnvError, match="keeps dying"):
        dict(Workers(2).results({"always": die, **JOBS}))


def test_the_journal_beside_the_output_lasts_until_the_command_has_finished(tmp_path):
    args, out = argparse.Namespace(jobs=1, scheduler=None, resume=None), str(tmp_path / "out.json")
    with pytest.raises(ZeroDivisionError), options.workers(args, "sum", {"n": 7}, out) as workers:
        dict(workers.results({**JOBS, "bad": FAILING}))
    with options.workers(args, "sum", {"n": 8}, out) as workers:
        assert dict(workers.results({"a/b": int})) == {"a/b": 0}
    with options.workers(args, "sum", {"n": 7}, out) as workers:
        assert dict(workers.results(dict.fromkeys(JOBS, FAILING))) == RESULTS
    assert list(tmp_path.iterdir()) == []
