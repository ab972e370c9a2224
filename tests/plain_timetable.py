"""What both plain simulators read from a timetable: its calls, its journeys and who aims.

Of all that the scenario works out, they take only the planned times and who drives which trip.
"""

import numpy as np

SECONDS = {"s": 1, "min": 60}


def goals(scenario, pattern, place):
    """The stops that a passenger can ride to from one place in a pattern."""
    reached = set()
    for later, stop in list(enumerate(pattern.stops))[place + 1 :]:
        if place not in pattern.no_boarding and later not in pattern.no_alighting:
            reached.add(stop)
        if scenario.stops[stop].all_alight and not scenario.destinations:
            break
    return reached - {pattern.stops[place]}


def planned_trips(scenario):
    """Each trip as a list of its calls."""
    service, patterns = scenario.service, {pattern.name: pattern for pattern in scenario.patterns}
    trips = []
    for number, trip in enumerate(scenario.trips):
        pattern, planned = patterns[trip.pattern], service.calls_of(number)
        links = trip.link_times or pattern.link_times
        calls = [
            {
                "trip": trip,
                "place": place,
                "stop": stop,
                "goals": goals(scenario, pattern, place),
                "sets_down": place not in pattern.no_alighting,
                "first": place == 0,
                "timepoint": place in (pattern.timepoints or ()),
                "arrival": float(planned["arrival"][place]),
                "departure": float(planned["departure"][place]),
                "link": links[place] if place < len(links) else None,
                "turn": float(service.turns[number]),
            }
            for place, stop in enumerate(pattern.stops)
        ]
        trips.append(calls)
    return trips


def planned_journeys(scenario, trips):
    """For each stop, by destination: its share of the passengers, and its planned departures."""
    departures, rows = [{} for _ in scenario.stops], scenario.destinations
    for call in sorted((c for calls in trips for c in calls), key=lambda c: c["departure"]):
        for goal in call["goals"]:
            departures[call["stop"]].setdefault(goal, []).append(call["departure"])
    journeys = []
    for index, times in enumerate(departures):
        weights = {g: rows[index][g] if rows else scenario.stops[g].attraction for g in times}
        total = sum(weights.values())
        journeys.append({g: (weight / total, times[g]) for g, weight in weights.items() if weight})
    return journeys


def walk_up_rate(scenario, index, times):
    """At a stop, at each of some times. Before time 0 it is as at time 0."""

    def stepped(initial, changes):
        values = np.full(len(times), float(initial))
        for time, value in changes:
            values[np.maximum(times, 0) >= time] = value
        return values

    stop = scenario.stops[index]
    return stepped(stop.rate, stop.rate_changes) * stepped(1, scenario.demand_profile)


def aiming_share(departures, departure, second=1.0):
    """Of those whose first planned departure is this one: none at 11 minutes, and all at 38.

    The first of all has the gap after it, or the time since the episode began if that is longer.
    """
    gap = departure - max((time for time in departures if time < departure), default=-np.inf)
    if gap == np.inf:
        following = min((time for time in departures if time > departure), default=np.inf)
        gap = max(departure, following - departure)
    return min(max((gap / second / 60 - 11) / (38 - 11), 0), 1)
