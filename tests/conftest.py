import os

for name in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS"):  # tests run side by side
    os.environ.setdefault(name, "1")

import pytest  # noqa: E402

from busenv.cli.main import main  # noqa: E402


@pytest.fixture(autouse=True)
def compiling_in_silence(monkeypatch):
    """What a test finds on standard error must not depend on what is in the compile cache."""
    monkeypatch.setattr("busenv.engine.caching._say", str)


@pytest.fixture
def command(capsys, tmp_path, monkeypatch):
    """Run `busenv …` in an empty folder, and return its status, output and errors."""
    monkeypatch.chdir(tmp_path)

    def run(*words):
        status = main([str(word) for word in words])
        return status, *capsys.readouterr()

    return run
