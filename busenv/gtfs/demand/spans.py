"""From the time that a count covers to the window."""

from __future__ import annotations

import warnings
from collections import Counter, defaultdict
from collections.abc import Sequence

import numpy as np

from busenv.errors import BusEnvError
from busenv.gtfs.day.runs import Run, ServiceDay, TimeWindow
from busenv.gtfs.drafts.draft import ScenarioDraft
from busenv.ridership.counts import Count, Counts
from busenv.ridership.selection import plain
from busenv.ridership.settings import SPAN_CHOICES


class Shares:
    """What part of each count falls in the window."""

    def __init__(
        self, counts: Counts, timetable: ServiceDay, draft: ScenarioDraft, source: str
    ) -> None:
        self.timetable, self.draft, self.source = timetable, draft, source
        self.routes = {run.trip.route for run in draft.runs}
        self.span, self.window = counts.span, timetable.window

    def warn(self, message: str) -> None:
        warnings.warn(f"{self.source}: {message}", stacklevel=2)

    def with_feed_trips(self, rows: Sequence[Count]) -> list[Count]:
        """The rows, without those of other routes' trips, and with the feed's spelling of ours."""
        timetable = self.timetable
        spellings = {
            plain(n): n for n, t in timetable.neighbours.trips.items() if t.route in self.routes
        }
        spellings |= {plain(name): name for name in timetable.trips}
        kept = []
        for count in rows:
            name = count.trip
            name = name if timetable.trip(name) else spellings.get(plain(name), name)
            trip = timetable.trip(name)
            if trip is None or trip.route in self.routes:
                kept.append(count._replace(trip=name, route=trip.route if trip else count.route))
        return kept

    def _calls(self, run: Run) -> list[tuple[str, float]]:
        names = (self.timetable.calls.stop_ids[stop] for stop in self.timetable.stops(run))
        return list(zip(names, self.timetable.planned(run).tolist(), strict=True))

    def of_span(self) -> tuple[float, str]:
        """For counts over a stretch of time: the share, and that time in words."""
        window, span = self.window, self.span
        if isinstance(span, tuple):
            covered = TimeWindow(*span)
            if not any(
                covered.start + shift <= window.start and window.end <= covered.end + shift
                for shift in (-86400, 0, 86400)
            ):
                self.warn(f"the counts are for {covered}; their rate is used for all of {window}")
            if covered != window:
                self.draft.assumptions.append(f"Riders come evenly from {covered}.")
            return window.length / covered.length, f"from {covered}"
        if span == "day":
            whole = sum(self.timetable.whole_day[route].calls for route in self.routes)
            times = (time for run in self.draft.runs for _, time in self._calls(run))
            share = min(1.0, sum(0 <= time < window.length for time in times) / max(whole, 1))
            self.draft.assumptions.append(
                f"The window has {share:.1%} of the day's calls, and is given as much of the day's "
                "riders. A peak usually has more."
            )
            return share, "in a day"
        return (window.length / 3600, "an hour") if span == "hour" else (1.0, "")

    def of_mean_trip(self, rows: Sequence[Count], stops: Sequence[frozenset[str]]) -> list[float]:
        """For the mean of one trip: how many trips make each row's call in the window."""
        calls: Counter[tuple[str, str]] = Counter()
        ways = defaultdict(set)  # a stop has a row for each direction, and for each visit
        for run in self.draft.runs:
            visits: Counter[str] = Counter()
            for stop, time in self._calls(run):
                visits[stop] += 1
                for route in (run.trip.route, "") if 0 <= time < self.window.length else ():
                    calls[route, stop] += 1
                    ways[route, stop].add((run.trip.direction, visits[stop]))
        listed: dict[object, float] = defaultdict(float)
        for count, own in zip(rows, stops, strict=True):
            listed[count.route, own] += count.share
        usual = float(np.median([calls[key] / len(ways[key]) for key in ways] or [0]))
        return [
            sum(calls[count.route, stop] for stop in own)
            / max(sum(len(ways[count.route, stop]) for stop in own), listed[count.route, own], 1)
            if own
            else usual
            for count, own in zip(rows, stops, strict=True)
        ]

    def _warn_of_trips(self, trips: Sequence[str], what: str) -> None:
        if trips:
            self.warn(f"{len(set(trips))} trip(s), such as {trips[0]!r}, {what}")

    def _of_other_days(self, rows: Sequence[Count]) -> set[str]:
        """The counted trips that the feed does not run near the window.

        If it runs no counted service then, the one with most counted trips stands in for the day.
        """
        counted = {c.trip: trip.service for c in rows if (trip := self.timetable.trip(c.trip))}
        idle = counted.keys() - {run.trip.id for run in self.draft.runs}
        if counted and not {*counted.values()} & {run.trip.service for run in self.draft.runs}:
            ((service, _),) = Counter(counted.values()).most_common(1)
            self.warn(f"no counted trip runs on this day; those of service {service!r} are used")
            return {trip for trip in idle if counted[trip] != service}
        return idle

    def of_trips(self, rows: Sequence[Count], stops: Sequence[frozenset[str]]) -> list[float]:
        """For counts of single trips: 1 where the call is in the window, and else 0."""
        timetable, horizon = self.timetable, self.window.length
        runs = sorted(self.draft.runs, key=timetable.under_way)
        planned = {r.trip.id: self._calls(r) for r in runs if r.trip.id not in timetable.repeating}
        shares, lost, idle = [], [], self._of_other_days(rows)
        left_out = []
        for count, own in zip(rows, stops, strict=True):
            time: float | None = count.time
            time = None if time is None else (time - self.window.start) % 86400
            if calls := planned.get(count.trip):
                times = [at for stop, at in calls if stop in own] or [calls[0][1]]
                time = times[0] if count.ons else times[-1]
            elif time is None and (
                count.trip not in timetable.trips or count.trip in timetable.repeating
            ):
                lost.append(count)
            inside = time is not None and 0 <= time < horizon
            left_out += [count.trip] * (inside and count.trip in idle)
            shares.append(float(inside and count.trip not in idle))
        self._warn_of_trips(left_out, "do not run on this day; their counts are left out")
        ons = sum(count.ons for count in lost)
        if len(lost) == len(rows):
            raise BusEnvError(
                f"neither the table nor the feed says when its trips, such as {lost[0].trip!r}, "
                f"run on this day. To add them all up, pass {SPAN_CHOICES}"
            )
        self._warn_of_trips(
            [count.trip for count in lost],
            f"have no time on this day; their {ons:,.0f} boardings are left out",
        )
        used = [count for count, share in zip(rows, shares, strict=True) if share]
        self._warn_of_trips(
            sorted(count.trip for count in used if not count.route),
            "are not in the feed; they are taken to be of this route",
        )
        # A trip that repeats has a row for each of its runs at one stop.
        visits: dict[str, dict[object, float]] = defaultdict(lambda: defaultdict(float))
        for count in used:
            visits[count.trip][count.stop] += count.share
        seen = sum(
            round(max(own.values())) if trip in timetable.repeating else 1
            for trip, own in visits.items()
        )
        if seen < (due := sum(run.start in self.window for run in runs)):
            self.warn(
                f"only {seen} trip(s) were counted, and {due} start from {self.window}. "
                "The counts are not scaled up, so demand is too low"
            )
        return shares
