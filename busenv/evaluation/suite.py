"""The versioned benchmark suites. A published one never changes; a change is a new version."""

from __future__ import annotations

from typing import NamedTuple

from busenv.errors import BusEnvError, unknown
from busenv.evaluation.score import Protocol


class Entry(NamedTuple):
    scenario: str
    fingerprint: str
    episodes: int
    warmup: float
    horizon: float
    best_rule: str = ""  # by its cost on the tuning episodes; the headline is relative to it


SEED = 1_000_000
_V1 = (
    Entry("paper-mixed", "28bb53e12219", 50, 3000, 9000, "train-aware"),
    Entry("paper-spike", "d8dbda1c0141", 50, 3000, 9000, "train-aware"),
    Entry("paper-capacity", "31adfa58e73f", 50, 3000, 9000, "train-aware"),
    Entry("paper-regular", "8bb80f650069", 50, 3000, 9000, "meet-the-train"),
    Entry("campus", "7d249929dd2f", 200, 1350, 10800, "train-aware"),
    Entry("campus-no-trains", "6ace555a5926", 200, 1350, 10800, "train-aware"),
    Entry("city", "31cef28294ed", 100, 2700, 10800, "train-aware"),
)
_V2 = (
    *_V1,
    Entry("branches", "d801221650ca", 200, 450, 10800, "train-aware"),
    Entry("corridor", "5da5f1e24908", 200, 676, 7200, "train-aware"),
    Entry("generated:0", "ca953c40d108", 100, 2700, 10800, "train-aware"),
    Entry("generated:1", "09bf2b00048e", 100, 1350, 10800, "schedule"),
    Entry("generated:2", "b9b754f192cd", 100, 1800, 7200, "train-aware"),
    Entry("generated:3", "80d5a9f5cb43", 100, 664, 7200, "train-aware"),
    Entry("generated:4", "04743bde3e15", 100, 1800, 7200, "train-aware"),
    Entry("generated:5", "f894fe0afb39", 100, 900, 7200, "train-aware"),
    Entry("generated:6", "1a72aa7afe28", 100, 790, 10800, "train-aware"),
    Entry("generated:7", "b4b6e35850ec", 100, 602, 7200, "train-aware"),
    Entry("generated:8", "3a6f62e0fab0", 100, 1300, 7200, "train-aware"),
    Entry("generated:9", "b7bd953c59c7", 100, 672, 7200, "train-aware"),
    Entry("generated:10", "a975212c1220", 100, 1800, 7200, "simple-control"),
    Entry("generated:11", "34a479cc7ae3", 100, 900, 7200, "simple-control"),
    Entry("generated:12", "a4bcb36d6db8", 100, 381, 7200, "train-aware"),
    Entry("generated:13", "2c7458cc1901", 100, 822, 7200, "train-aware"),
    Entry("generated:14", "b8e0f69feaff", 100, 709, 10800, "even-headway"),
    Entry("generated:15", "ae63a729a9ce", 100, 900, 7200, "train-aware"),
    Entry("generated:16", "db170b72f407", 100, 1800, 7200, "train-aware"),
    Entry("generated:17", "b8e60a12e14d", 100, 742, 10800, "train-aware"),
    Entry("generated:18", "fb120fd2a09d", 100, 1800, 7200, "train-aware"),
    Entry("generated:19", "1bab53c0c076", 100, 546, 7200, "load-aware"),
)
SUITES = {"v1": tuple(entry._replace(best_rule="") for entry in _V1), "v2": _V2}
LATEST = "v2"


def protocols(version: str = LATEST) -> list[Protocol]:
    if version not in SUITES:
        raise unknown("suite", version, SUITES)
    found = []
    for name, fingerprint, episodes, warmup, horizon, _ in SUITES[version]:
        found.append(Protocol.make(name, episodes, SEED, warmup, horizon))
        if found[-1].scenario.fingerprint != fingerprint:
            raise BusEnvError(
                f"'{name}' is not the scenario that suite {version} fixes, so its results "
                "could not be compared; install busenv again, and report it if this remains"
            )
    return found
