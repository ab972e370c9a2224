"""A write that fails names its file, and leaves the old one as it was."""

import subprocess
import sys

import pytest

PROGRAM = """
import resource
from busenv.cli.main import main

commands = [["scenarios", "city", "--out", "a.toml"], ["watch", "--out", "b.png"]]
for words in commands:
    assert main(words) == 0
    open(words[-1], "w").write("old")
resource.setrlimit(resource.RLIMIT_FSIZE, (1000, 1000))
print(*(main([*words, "--force"]) for words in commands))
"""


@pytest.mark.slow
@pytest.mark.skipif(sys.platform != "linux", reason="limits the size of files")
def test_a_full_disk(tmp_path):
    done = subprocess.run([sys.executable, "-Bc", PROGRAM], cwd=tmp_path, capture_output=True)
    assert done.stdout.endswith(b"2 2\n")
    for name in ("a.toml", "b.png"):
        assert f"cannot write {name}: File too large" in done.stderr.decode()
    assert [file.read_text() for file in tmp_path.iterdir()] == ["old", "old"]
