"""The versioned benchmark suites. A published one never changes; a change is a new version."""

from __future__ import annotations

import hashlib
from typing import NamedTuple

from busenv.cost import JOURNEY
from busenv.errors import BusEnvError, unknown
from busenv.evaluation.score import Protocol
from busenv.scenario import Scenario


class Entry(NamedTuple):
    scenario: str
    fingerprint: str
    episodes: int
    warmup: float
    horizon: float
    best_rule: str = ""  # by its cost on the tuning episodes; the headline is relative to it
    turn_backs: str | None = None  # their digest, which the fingerprint leaves out; None pins none
    cost: str | None = None  # None is the scenario's own


def _v3(
    name: str, digest: str, episodes: int, warmup: float, horizon: float, rule: str, turns: str = ""
) -> Entry:
    return Entry(name, digest, episodes, warmup, horizon, rule, turns, JOURNEY)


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
_V3 = (
    _v3("v3-trains", "ae48751c5787", 400, 1640, 10800, "dispatcher"),
    _v3("v3-shuttle", "709f97d54773", 400, 567, 14400, "dispatcher"),
    _v3("v3-crowding", "793d047ba105", 100, 1800, 7200, "dispatcher"),
    _v3("v3-few-controls", "be9cc22e6455", 100, 2700, 10800, "dispatcher"),
    _v3("v3-drivers", "e861238b2e94", 100, 1800, 7200, "dispatcher"),
    _v3("v3-set-down", "7469a0fa619d", 100, 1800, 7200, "dispatcher"),
    _v3("v3-berths", "d491d9210c6f", 200, 715, 7200, "dispatcher"),
    _v3("v3-merge", "e1421bfd098a", 100, 900, 7200, "dispatcher"),
    _v3("v3-rare", "959f08ae18e3", 100, 1140, 14400, "schedule"),
    _v3("v3-connections", "1a8d9a322fa6", 100, 619, 14400, "train-aware"),
    _v3("v3-bad-days", "a7d8253ec70a", 100, 859, 10800, "dispatcher"),
    _v3("v3-short-turns", "ffce12408ac9", 100, 830, 7200, "dispatcher", "cecf89c5"),
    _v3("assorted:0", "23b5029b28ac", 100, 4480, 13440, "train-aware"),
    _v3("assorted:1", "faae45a2512c", 100, 900, 7200, "dispatcher"),
    _v3("assorted:2", "887a81175974", 100, 1711, 7200, "train-aware"),
    _v3("assorted:3", "78147ca0ba2e", 200, 1110, 10800, "load-aware"),
    _v3("assorted:4", "3e5691ecb73c", 100, 900, 7200, "dispatcher"),
    _v3("assorted:5", "de4defbad1d7", 100, 7610, 22830, "train-aware"),
    _v3("assorted:6", "c7361ecba422", 400, 1198, 14400, "train-aware"),
    _v3("assorted:7", "0a7bb6914d84", 100, 1800, 7200, "dispatcher"),
    _v3("assorted:8", "fffd11ee25bb", 100, 900, 7200, "dispatcher"),
    _v3("assorted:9", "e4455c23b536", 200, 882, 10800, "simple-control"),
    _v3("assorted:10", "c9e4c62165f5", 400, 673, 11840, "dispatcher"),
    _v3("assorted:11", "518bbf011f46", 100, 869, 7200, "dispatcher"),
    _v3("assorted:12", "ed7486e7a783", 100, 1800, 7200, "simple-control"),
    _v3("assorted:13", "53c9712231c0", 100, 939, 14400, "dispatcher", "db70de15"),
    _v3("assorted:14", "89baacf4ad2f", 100, 900, 7200, "dispatcher", "ac3f0f99"),
    _v3("assorted:15", "49f89276f5a9", 100, 15900, 47700, "train-aware"),
    _v3("assorted:16", "4ebd8e533b97", 100, 1350, 10800, "schedule", "197c0634"),
    _v3("assorted:17", "2633c29d76d3", 100, 1800, 7200, "dispatcher"),
    _v3("assorted:18", "5b5d9964f8cf", 100, 691, 7200, "dispatcher", "0631122d"),
    _v3("assorted:19", "f08c47f15613", 400, 1800, 7200, "train-aware"),
)
SUITES = {"v1": tuple(entry._replace(best_rule="") for entry in _V1), "v2": _V2, "v3": _V3}
LATEST = "v2"  # the one that is played where none is named, which is as it was released


def _turns_digest(scenario: Scenario) -> str:
    turns = scenario.turn_backs
    return hashlib.sha256(repr(turns).encode()).hexdigest()[:8] if turns else ""


def protocol_of(entry: Entry, version: str) -> Protocol:
    """The episodes of one task of a suite."""
    found = Protocol.make(
        entry.scenario, entry.episodes, SEED, entry.warmup, entry.horizon, entry.cost
    )
    same_turns = entry.turn_backs in (None, _turns_digest(found.scenario))
    if found.scenario.fingerprint != entry.fingerprint or not same_turns:
        raise BusEnvError(
            f"'{entry.scenario}' is not the scenario that suite {version} fixes, so its results "
            "could not be compared; install busenv again, and report it if this remains"
        )
    return found


def protocols(version: str = LATEST) -> list[Protocol]:
    if version not in SUITES:
        raise unknown("suite", version, SUITES)
    return [protocol_of(entry, version) for entry in SUITES[version]]
