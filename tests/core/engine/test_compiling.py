"""The disk cache, the notice of a compile, and running without one."""

import os
import pickle
import runpy
import subprocess
import sys
from pathlib import Path

import numba
import numpy as np
import pytest

TINY = """
from busenv.engine.jit import entry

@entry
def double(x):
    return 2 * x

@entry
def quadruple(x):
    return double(double(x))
"""


@pytest.fixture
def fresh(tmp_path, monkeypatch):
    """Define two tiny entries anew, as another process would."""
    monkeypatch.setattr(numba.config, "CACHE_DIR", str(tmp_path / "cache"))
    (tmp_path / "tiny_entries.py").write_text(TINY)
    monkeypatch.syspath_prepend(tmp_path)

    def define():
        monkeypatch.setattr("busenv.engine.jit._NOTICE.given", False)
        sys.modules.pop("tiny_entries", None)
        return __import__("tiny_entries")

    yield define
    sys.modules.pop("tiny_entries", None)


def test_only_the_first_compile_says_so_and_once(fresh, capsys):
    assert fresh().quadruple(3) == 12
    out, error = capsys.readouterr()
    assert (out, error.count("\n")) == ("", 1)
    assert "compiling" in error
    assert fresh().quadruple(3) == 12
    assert numba.njit(lambda x: x)(1) == 1  # a user's own function is none of our business
    assert capsys.readouterr() == ("", "")


@pytest.mark.parametrize("suffix", [".nbi", ".nbc"])
@pytest.mark.parametrize("kept", [0, 0.01, 0.5, 0.999])
def test_a_cut_cache_file_is_compiled_again_and_replaced(fresh, tmp_path, suffix, kept):
    fresh().double(3)
    (file,) = tmp_path.rglob(f"*{suffix}")
    os.truncate(file, int(kept * file.stat().st_size))
    assert fresh().double(3) == 6
    mended = fresh().double
    assert mended(3) == 6
    assert (len(mended.stats.cache_hits), len(mended.stats.cache_misses)) == (1, 0)


EPISODES = """
import pickle, sys
import numpy as np
from random_scenarios import HOLDING, LOOP, make, random_scenario

def numbers(scenario, env_id, seed):
    env = make(scenario, env_id, record=True)
    env.action_space.seed(0)
    rows = list(env.reset(seed=seed)[0])
    for _ in range(12):
        seen, reward, _, over, info = env.step(env.action_space.sample())
        rows += [*seen, reward, *info.values()]
        if over:
            rows += list(env.reset()[0])
    return np.array([*rows, len(env.trace().visits)], float)

scenarios = ["paper-capacity", "campus", *map(random_scenario, range(6))]
results = [numbers(s, env_id, 2**64 - 5) for s in scenarios for env_id in (LOOP, HOLDING)]
if __name__ == "__main__":
    pickle.dump(results, sys.stdout.buffer)
"""


@pytest.mark.slow
def test_the_engine_gives_the_same_results_as_plain_python(tmp_path):
    script = tmp_path / "episodes.py"
    script.write_text(EPISODES)
    paths = [str(Path(__file__).parents[2]), *filter(None, [os.environ.get("PYTHONPATH")])]
    variables = {**os.environ, "NUMBA_DISABLE_JIT": "1", "PYTHONPATH": os.pathsep.join(paths)}
    done = subprocess.run([sys.executable, script], env=variables, capture_output=True)
    assert done.stderr.decode() == ""
    compiled = runpy.run_path(str(script))["results"]
    for mine, theirs in zip(pickle.loads(done.stdout), compiled, strict=True):
        np.testing.assert_allclose(mine, theirs, rtol=1e-9, atol=1e-9)
