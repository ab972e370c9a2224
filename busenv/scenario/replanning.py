"""A new timetable after a change: other running times, another fleet or other rests."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from itertools import product

import numpy as np

from busenv.errors import BusEnvError, number, whole
from busenv.scenario.duties import Duties, Roster, split, turns_in
from busenv.scenario.limits import MAX_BUSES, MAX_TRIPS
from busenv.scenario.rates import Floats, value_at
from busenv.scenario.respacing import Move, directions, phases
from busenv.scenario.service import LEAST_DRIVING, Planned
from busenv.scenario.trips import Trip

_THINNING = 0.98 ** np.arange(60)  # of the trips, until the buses can drive them


def _running(scenario: Planned) -> dict[str, Floats]:
    """For each trip, the time that a bus is expected to need from each departure to the next."""
    calls, starts = scenario.service.calls, scenario.service.starts
    drives = calls["drive"] * value_at(scenario.link_profile, calls["departure"])
    needed = drives[:-1] + (np.maximum(calls["dwell"], calls["wait"]) * ~calls["last"])[1:]
    return {trip.id: needed[starts[n] : starts[n + 1] - 1] for n, trip in enumerate(scenario.trips)}


def _unblocked(scenario: Planned, trips: Iterable[Trip]) -> Planned:
    """With ids that differ. Until its buses are known, it cannot have incidents."""
    own: dict[str, Trip] = {}
    for count, trip in enumerate(trips):
        name = f"{trip.id} ({count})" if trip.id in own else trip.id
        own[name or f"({count})"] = replace(trip, id=name, block="")
    return replace(scenario, trips=tuple(own.values()), n_buses=0, incidents=())


def _retimed(scenario: Planned, before: Mapping[str, Floats]) -> Planned:
    """Trips leave when they did, and keep the slack that they had with the `before` times."""
    now, trips = _running(scenario), []
    for trip in scenario.trips:
        spare = (1 - LEAST_DRIVING) * (np.diff(trip.times) - (trip.waits[1:] or 0.0)).clip(0)
        longer = np.cumsum(np.maximum(now[trip.id] - before.get(trip.id, now[trip.id]), -spare))
        trips.append(replace(trip, times=tuple(np.add(trip.times, [0, *longer]).tolist())))
    return _unblocked(scenario, trips)


def _with_duties(scenario: Planned, plan: Planned, duties: Iterable[Iterable[str]]) -> Planned:
    blocks = {trip: f"bus {bus}" for bus, trips in enumerate(duties, 1) for trip in trips}
    trips = (replace(trip, block=blocks.get(trip.id, "")) for trip in plan.trips)
    return replace(scenario, trips=tuple(trips), n_buses=0)


def _ids(trips: Sequence[Trip], duties: Duties) -> list[list[str]]:
    return [[trips[trip].id for trip in own] for own in duties]


class _Pool:
    """Lines that share their buses, and are planned together."""

    def __init__(self, today: Planned, roster: Roster, lines: set[int]) -> None:
        self.roster, self.lines = roster, lines
        own = [number for number, span in enumerate(roster.spans) if span.line in lines]
        trips, spans = [today.trips[n] for n in own], [roster.spans[n] for n in own]
        duties = [duty for duty in today.service.buses if roster.spans[duty[0]].line in lines]
        self.ids, self.duties, self.added = {t.id for t in trips}, _ids(today.trips, duties), 0
        rests = [roster.rests[trip] for trip in own if trip in roster.rests] or [0.0]
        self.shortest = min(rests)
        self.least = min(self.shortest, max(today.stops[span.terminus].layover for span in spans))
        # Buses that also work elsewhere make the fleet larger than these trips need.
        lean = roster.chained(spans, float(np.quantile(rests, 0.1)) * (1 - 1e-9))
        self.needed, self.turns = min(len(lean), len(duties)), turns_in(_ids(trips, lean))
        gaps = [spans[b].start - spans[a].end for a, b in turns_in(lean)] or [0.0]
        gap = float(np.minimum(gaps, 2 * np.quantile(gaps, 0.75)).mean())
        self.trip_time = float(np.mean([span.end - span.start for span in spans]))
        self.cycle = self.trip_time + gap

    def _staffed(self, plan: Planned, least: float, keep: bool) -> list[list[str]] | None:
        """The plan's trips on this pool's buses, if they can drive them."""
        pairs = zip(plan.trips, plan.service.spans, strict=True)
        trips, spans = zip(*(pair for pair in pairs if pair[1].line in self.lines), strict=True)
        live = {trip.id: at for at, trip in enumerate(trips) if spans[at].end > 0}
        duties: Duties | None = [[live[t] for t in own if t in live] for own in self.duties]
        rests = (self.roster.rest(spans[a], spans[b]) for a, b in turns_in(duties or ()))
        whole_day = live.keys() <= {trip for own in self.duties for trip in own}
        if not (keep and whole_day and min(rests, default=least) >= least - 1e-6):
            duties = self.roster.shared(spans, self.needed + self.added, least)
        if duties is None:
            return None
        return _ids(trips, split([*filter(None, duties)], spans, len(self.duties) + self.added))

    def _moves(self, plan: Planned, factor: float, longer: float) -> list[Move]:
        """Where the directions do not meet as well as today, each is slid along to find better."""
        ways = directions(plan, [trip for trip in plan.trips if trip.id in self.ids])
        spans = {trip.id: span for trip, span in zip(plan.trips, plan.service.spans, strict=True)}

        def tried(at: Floats) -> tuple[float, list[Move]]:
            parts = (w.moves(factor, p, plan.horizon) for w, p in zip(ways, at, strict=True))
            moves = [move for part in parts for move in part]
            own = sorted(spans[trip.id].shifted(later) for trip, later in moves)
            duties = self.roster.shared(own, self.needed + self.added, 0.0)
            rests = (self.roster.rest(own[a], own[b]) for a, b in turns_in(duties or ()))
            return -1.0 if duties is None else min(rests, default=np.inf), moves

        at: Floats = np.array(phases(ways, self.turns, longer))
        rest, moves = tried(at)
        for way, slide in product(
            range(1, min(len(ways), 4)), [1 / 2, 1 / 4, -1 / 4, 1 / 8, -1 / 8]
        ):
            if rest >= 0.8 * self.shortest:
                break
            slid = at + slide / factor * (np.arange(len(ways)) == way)
            if (other := tried(slid))[0] > rest:
                (rest, moves), at = other, slid
        return moves

    def _respaced(self, plan: Planned, factor: float, longer: float) -> Planned:
        running, before = _running(plan), {}
        trips = [trip for trip in plan.trips if trip.id not in self.ids]
        for trip, later in sorted(self._moves(plan, factor, longer), key=lambda move: abs(move[1])):
            name = trip.id
            while name in before or (name != trip.id and name in running):
                name += "+"
            before[name] = running[trip.id]
            trips.append(replace(trip.shifted(later), id=name))
        return _retimed(_unblocked(plan, trips), before)

    def planned(self, plan: Planned, more_rest: float | None) -> tuple[Planned, list[list[str]]]:
        """The plan with this pool's new trips, and its buses' duties."""
        least = min(self.least, max(self.roster.usual_rest() + (more_rest or 0), 0))
        times = [trip.times[-1] - trip.times[0] for trip in plan.trips if trip.id in self.ids]
        growth = float(np.mean(times)) - self.trip_time
        longer = max(growth, 0) if more_rest is None else growth + more_rest
        same = not self.added and (more_rest is None or abs(longer) < 1e-6)
        if same and (duties := self._staffed(plan, least, keep=True)) is not None:
            return plan, duties
        factor = (1 + self.added / self.needed) * self.cycle / max(self.cycle + longer, 1e-9)
        if factor * len(self.ids) > MAX_TRIPS:
            raise BusEnvError(
                f"that would be past the limit of {MAX_TRIPS:,} trips; add fewer buses"
            )
        for share in _THINNING:
            draft = self._respaced(plan, factor * share, longer)
            if (duties := self._staffed(draft, least, keep=False)) is not None:
                return draft, duties
        raise BusEnvError(
            f"{len(self.duties) + self.added} bus(es) cannot run each pattern of '{plan.name}' up "
            "to its last trip; give more buses, or choose the trips yourself with with_trips"
        )


def _pools(today: Planned, roster: Roster, added: int) -> list[_Pool]:
    """Each with its share of the added buses, in proportion to its fleet."""
    groups: list[set[int]] = []
    for trips in today.service.buses:
        lines = {roster.spans[trip].line for trip in trips}
        joined = lines.union(*(group for group in groups if group & lines))
        groups = [*(group for group in groups if not group & lines), joined]
    pools, step = [_Pool(today, roster, lines) for lines in sorted(groups, key=min)], np.sign(added)
    for _ in range(abs(added)):
        able = [pool for pool in pools if pool.needed + pool.added + step > 0]
        if not able:
            raise BusEnvError(
                f"n_buses must be at least {today.n_buses + sum(p.added for p in pools)} on "
                f"'{today.name}', so that each line keeps a bus at all times"
            )
        due = min(able, key=lambda pool: (abs(pool.added) + 0.5) / pool.needed)
        due.added += int(step)
    return pools


def replanned(
    today: Planned, changed: Planned, retime: bool, n_buses: object, layover: object
) -> Planned:
    """`changed`, with a timetable that suits it. Both have times and link times for every trip.

    Time that is saved becomes rest, and time that is lost comes out of it. Trips are respaced for
    another fleet or `layover`, or when the buses could not drive them otherwise.
    """
    roster, before = Roster(today), _running(today)
    fleet = today.n_buses if n_buses is None else whole("n_buses", n_buses, most=MAX_BUSES)
    more_rest = None if layover is None else number("layover", layover) - roster.usual_rest()
    if layover is not None and not roster.rests:
        raise BusEnvError(f"no bus of '{today.name}' makes a second trip, so there is no layover")
    now = _running(changed)
    retime = retime and any(np.abs(now[trip] - before[trip]).max() > 1e-9 for trip in now)
    if not retime and fleet == today.n_buses and abs(more_rest or 0) < 1e-6:
        return changed
    plan, duties = _retimed(changed, before) if retime else _unblocked(changed, changed.trips), []
    for pool in _pools(today, roster, fleet - today.n_buses):
        plan, own = pool.planned(plan, more_rest)
        duties += own
    if n_buses is not None and len(duties) < fleet:
        raise BusEnvError(f"the new timetable has trips for only {len(duties)} buses; give fewer")
    if more_rest is not None:  # no bus is made to rest for longer than is planned
        most = number("layover", layover)
        stops = tuple(replace(stop, layover=min(stop.layover, most)) for stop in changed.stops)
        changed = replace(changed, stops=stops)
    return _with_duties(changed, plan, duties)


def with_trips(scenario: Planned, trips: Iterable[Trip]) -> Planned:
    """The scenario with other trips, which keep their blocks if those still work."""
    roster, trips = Roster(scenario), tuple(trips)
    if not trips or not all(isinstance(trip, Trip) for trip in trips):
        raise BusEnvError("with_trips needs a list of busenv.Trip, with at least one")
    plan = _unblocked(scenario, trips)
    try:
        return replace(scenario, trips=trips, n_buses=0)
    except BusEnvError:
        duties = roster.chained(plan.service.spans, roster.usual_rest(0))
        return _with_duties(scenario, plan, _ids(plan.trips, duties))
