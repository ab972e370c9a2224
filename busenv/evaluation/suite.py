"""The versioned benchmark suites. A published one never changes; a change is a new version."""

from __future__ import annotations

from typing import NamedTuple

from busenv.errors import unknown
from busenv.evaluation.score import Protocol


class Entry(NamedTuple):
    scenario: str
    fingerprint: str
    episodes: int
    warmup: float
    horizon: float
    best_rule: str = ""  # by its cost on the tuning episodes; the headline is relative to it


SEED = 1_000_000
SUITES = {
    "v1": (
        Entry("paper-mixed", "28bb53e12219", 50, 3000, 9000),
        Entry("paper-spike", "d8dbda1c0141", 50, 3000, 9000),
        Entry("paper-capacity", "31adfa58e73f", 50, 3000, 9000),
        Entry("paper-regular", "8bb80f650069", 50, 3000, 9000),
        Entry("campus", "7d249929dd2f", 200, 1350, 10800),
        Entry("campus-no-trains", "6ace555a5926", 200, 1350, 10800),
        Entry("city", "31cef28294ed", 100, 2700, 10800),
    )
}
LATEST = "v1"


def protocols(version: str = LATEST) -> list[Protocol]:
    if version not in SUITES:
        raise unknown("suite", version, SUITES)
    return [
        Protocol.make(entry.scenario, entry.episodes, SEED, entry.warmup, entry.horizon)
        for entry in SUITES[version]
    ]
