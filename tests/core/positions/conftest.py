import itertools

import pytest
from position_logs import Line, write_feed

from busenv.positions import make_records


@pytest.fixture(scope="session")
def line():
    return Line()


@pytest.fixture(scope="session")
def loop():
    return Line("loop")


@pytest.fixture
def record(tmp_path, line):
    """Make records from a table or a path, and return their folder and the result."""
    numbers = itertools.count()

    def record(log, tables=None, **options):
        folder, path = tmp_path / f"records-{next(numbers)}", tmp_path / "log.csv"
        if hasattr(log, "write_csv"):
            log.write_csv(path)
        feed = write_feed(tables or line.tables(), folder.with_suffix(".feed"))
        return folder, make_records(
            path if hasattr(log, "write_csv") else log, feed, folder, **options
        )

    return record
