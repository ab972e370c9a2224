"""Logging a live feed of vehicle positions, and turning such logs into stop records."""

from busenv.positions.collecting import Collected, FeedWarning, collect
from busenv.positions.recording import Recorded, make_records

__all__ = ["Collected", "FeedWarning", "Recorded", "collect", "make_records"]
