"""Every bash and python block of the README and the docs runs as written, in page order.

A comment on the line before a block marks it `slow`, or says what it `needs`. Slow blocks run
when BUSENV_SLOW_DOCS is set.
"""

import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
FEEDS = ROOT.parent / "shared" / "gtfs"
PAGES = [ROOT / name for name in ("README.md", "CONTRIBUTING.md", "CHANGELOG.md")]
PAGES += sorted((ROOT / "docs").rglob("*.md"))
BLOCK = re.compile(r'((?:<!--.*-->\n)*)```(\w+)(?: title="(.+)")?\n((?s:.*?))^```', re.MULTILINE)


def name(page):
    return page.relative_to(ROOT).as_posix().removeprefix("docs/")


def pages_with(pattern):
    return [page for page in PAGES if re.search(pattern, page.read_text("utf-8"), re.MULTILINE)]


def can_run(marks):
    if "slow" in marks and not os.environ.get("BUSENV_SLOW_DOCS"):
        return False
    return all(need == "feeds" and FEEDS.is_dir() for need in re.findall(r"needs: (\w+)", marks))


@pytest.mark.slow
@pytest.mark.parametrize("page", pages_with(r"^```(python|bash)"), ids=name)
def test_the_blocks_run(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("PATH", str(Path(sys.executable).parent), prepend=os.pathsep)
    text, names = page.read_text(encoding="utf-8"), {"__name__": "__main__"}
    if "needs: feeds" in text:
        for feed in FEEDS.glob("*.zip"):
            shutil.copy(feed, tmp_path)
    for marks, language, title, code in BLOCK.findall(text):
        if title:
            Path(title).write_text(code, encoding="utf-8")
        elif language == "python" and can_run(marks):
            exec(compile(code, page.name, "exec"), names)
        elif language == "bash" and can_run(marks):
            done = subprocess.run(["bash", "-ec", code], capture_output=True, text=True)
            assert done.returncode == 0, f"{code}\n{done.stderr}"


@pytest.mark.parametrize("page", pages_with(r"\]\((?!http)"), ids=name)
def test_the_links_lead_somewhere(page):
    for path, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text("utf-8")):
        target = page.parent / path if path else page
        assert target.exists(), path
        if anchor:
            headings = re.findall(r"^#+ (.+)$", target.read_text("utf-8"), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", h).lower().replace(" ", "-") for h in headings]
