"""Where each of a fitted scenario's values comes from, in the form that marks it in the file."""

from __future__ import annotations

from busenv.records.fit.demand import ASSUMED_BOARDINGS
from busenv.records.fit.fleet import LEAST_SPARE, SPARE_SHARE
from busenv.records.fit.stoppages import SeenIncidents
from busenv.scenario import Scenario
from busenv.scenario.incidents import IN_THE_NOISE
from busenv.scenario.writing import FITTED, assumed_and_fitted

_DWELL_KEYS = "boarding_rate, alighting_rate, door_time, pass_empty_stops"
_DWELL = {
    "dwell": f"{FITTED}{_DWELL_KEYS}: a regression of dwell on the ons and offs.",
    "links": f"{FITTED}{_DWELL_KEYS}: a regression of the time between stops on the ons and offs. "
    "It is indirect, because the records have one time at each stop, so the boarding time was "
    "then adjusted to match the headways.",
    "assumed": f"{_DWELL_KEYS}: usual values, because the records have too few counts.",
}
_NO_DOORS = (
    _DWELL["links"].replace("door_time, ", ""),
    "door_time: it stays in the driving times, because with one time at each stop, too few buses "
    "pass a stop to show what stopping costs.",
)
_TIMETABLE = {
    "records": "the records' timetable",
    "feed": "the feed's timetable",
    "inferred": "inferred from the usual departures, because the records hold no timetable",
}
_ALWAYS = (
    f"{FITTED}patterns.stops: the lists of stops that trips ran, with unlogged stops filled in.",
    f"{FITTED}trips.link_times: mean times between stops at that time of day, less the dwell.",
    f"{FITTED}early_start: at most a tenth of the trips left their first stop earlier than this.",
    f"{FITTED}dispatch_delay_mean, dispatch_delay_sd, stops.dispatch_spread, pace_cv, recovery, "
    "link_cv, stops.link_cv: chosen so that simulated headways, trip times and lateness match "
    "those of the fitted days.",
    "capacity: nobody is left behind, unless a capacity is given.",
    "arrivals: passengers come one by one.",
    "cost: the whole journey counts, and a minute of waiting as much as two on board.",
    "pull_in: a bus comes to its first stop a minute early, and a late one takes no rest.",
)
_NOTICEABLE = 0.05  # a disruption
_WANTED = {
    "stops.rate": "how many passengers come (--boardings gives that)",
    "destinations": "where they go",
    "boarding_rate": "the time for the doors and for each passenger",
    "door_time": "the time for the doors",
    "trips.block": "which bus drives which trip",
    "patterns.timepoints": "where early buses wait (--gtfs gives the timetable)",
}
_AIMING = {
    True: "timed_arrivals: where buses are over 11 minutes apart, passengers tend to come in the "
    "five minutes before one is due.",
    False: "timed_arrivals: passengers come at random, and do not aim for a bus.",
}
_TRAINS = (
    f"{FITTED}trains.size: a regression of boardings on the trains since the last bus.",
    "trains.delay_sd, trains.walk_time: as 'busenv import-gtfs' assumes them.",
)


def with_table(lines: tuple[str, ...], name: str, offs: bool) -> tuple[str, ...]:
    """The assumptions, where a table of boardings gives the riders, and perhaps where they go."""
    new = {"stops.rate, ": f"{FITTED}stops.rate, stops.rate_changes, trains.size: from {name}."}
    new |= (
        {"destinations": f"{FITTED}destinations: as 'busenv import-gtfs' finds them."}
        if offs
        else {}
    )
    kept = (
        line for line in lines if not line.removeprefix(FITTED).startswith((*new, "trains.size"))
    )
    return (*new.values(), *kept)


def of_incidents(seen: SeenIncidents, drawn: bool) -> tuple[str, ...]:
    if drawn:
        return (
            f"{FITTED}disruption: as many incidents as the records show. Their kinds and lengths "
            "are the illustrative mix, and the everyday noise holds none of them.",
        )
    level = f"{IN_THE_NOISE} {seen.delays:g}. To add more, fit the line with --incidents."
    return (level,) * (seen.delays >= _NOTICEABLE)


def not_fitted(scenario: Scenario) -> list[str]:
    """A remark on the values that the records could not give."""
    assumed = assumed_and_fitted(scenario)[0]
    lacking = [what for key, what in _WANTED.items() if any(a.startswith(key) for a in assumed)]
    return [f"Could not be fitted, and so assumed: {'; '.join(lacking)}."] * bool(lacking)


def _timepoints(stops: list[str], timetable: str) -> str:
    if timetable == "inferred":
        return "patterns.timepoints: none, because waits cannot be seen without the real timetable."
    seen = f"at {', '.join(dict.fromkeys(stops))}" if stops else "nowhere"
    return f"{FITTED}patterns.timepoints: early buses were seen to wait for the timetable {seen}."


def assumptions(
    *,
    timetable: str,
    dwell: str,
    doors: bool,
    ons: bool,
    offs: bool,
    blocks: bool,
    trains: bool,
    timepoints: list[str],
    max_hold: float,
    timed: bool,
) -> tuple[str, ...]:
    """A scenario's `assumptions`, given the sources of its timetable and dwell, and what it had."""
    return (
        f"{FITTED}trips.times: {_TIMETABLE[timetable]}.",
        f"{FITTED}stops.rate, stops.rate_changes: the boardings in each half hour, with the mean "
        "for visits that were not counted."
        if ons
        else f"stops.rate, stops.rate_changes: {ASSUMED_BOARDINGS:g} boarding at each visit, "
        "because nobody was counted.",
        f"{FITTED}destinations: riders a day, by iterative proportional fitting to each pattern's "
        "ons and offs."
        if offs
        else "destinations: every stop ahead is as likely, for want of counts.",
        *((_DWELL[dwell],) if doors else _NO_DOORS),
        f"{FITTED}trips.block: the blocks or vehicles in the records."
        if blocks
        else f"trips.block: a bus takes the first trip that leaves it a rest of {SPARE_SHARE:.0%} "
        f"of a trip's time, and at least {LEAST_SPARE:g} s, because the records name few buses.",
        _timepoints(timepoints, timetable),
        f"max_hold, compliance: a bus may be held at any stop for up to {max_hold:g} s, and "
        "drivers obey.",
        *_ALWAYS,
        _AIMING[timed],
        *(_TRAINS if trains else ()),
    )
