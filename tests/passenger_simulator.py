"""A timetable with whole people and its own random numbers, one passenger at a time.

It shares no code with the engine, and has no fluid and no grouping into queues. Each bus is a
generator that yields the time at which it next does something. It leaves out berths and recovery.
"""

import heapq
import math
from dataclasses import dataclass

import numpy as np
from plain_timetable import aiming_share, planned_journeys, planned_trips
from tick_simulator import train_times


@dataclass(eq=False)
class Person:
    came: float
    goal: int
    boarded: float = math.inf
    alighted: float = math.inf
    refusals: int = 0
    refused: bool = False  # since a bus that serves them last stopped


class PassengerSimulator:
    """With `usual`, no bus leaves a timepoint early. The walk-up rates must not change."""

    def __init__(self, scenario, usual=False, margin=300):
        self.scenario, self.usual, self.margin = scenario, usual, margin
        self.trips = planned_trips(scenario)
        self.journeys = planned_journeys(scenario, self.trips)

    def walkers(self, index, goal, share, departures):
        """Each would come at random, but may put that off until just before their bus is due."""
        rng, since = self.rng, max((time for time in departures if time < 0), default=0)
        span = max(departures[-1] - since, 0)
        count = rng.poisson(self.scenario.stops[index].rate * share * span)
        for came in rng.uniform(since, since + span, count).tolist():
            due = next(time for time in departures if time > came)
            if self.scenario.timed_arrivals and rng.random() < aiming_share(departures, due):
                came = due - rng.uniform(0, self.margin)
            yield Person(came, goal)

    def train_riders(self, index):
        stop, rng, journeys = self.scenario.stops[index], self.rng, self.journeys[index]
        came, shares = -math.inf, [share for share, _ in journeys.values()]
        for due in train_times(stop, None, self.scenario.horizon):
            came = max(came, due + rng.normal(0, stop.trains.delay_sd))
            for goal in rng.choice(list(journeys), rng.poisson(stop.trains.size), p=shares):
                if came < journeys[goal][1][-1]:
                    yield Person(max(came, 0), goal)

    def people_at(self, index):
        people = list(self.train_riders(index))
        for goal, journey in self.journeys[index].items():
            people += self.walkers(index, goal, *journey)
        return sorted(people, key=lambda person: person.came)

    def noise(self):
        sigma = math.sqrt(math.log(1 + self.scenario.link_cv**2))
        return self.rng.lognormal(-(sigma**2) / 2, sigma)

    def waiting(self, call, now):
        """For a call's bus, and foremost first."""
        for person in self.queues[call["stop"]]:
            if person.came > now:
                return
            if person.goal in call["goals"]:
                yield person

    def refuse(self, call, now):
        others = [c for c, riders in self.standing[call["stop"]] if len(riders) < self.places]
        for person in self.waiting(call, now):
            if not person.refused and not any(person.goal in c["goals"] for c in others):
                person.refusals, person.refused = person.refusals + 1, True

    def visit(self, call, riders, now):
        """Stop, unless nobody needs it, and return the time of leaving."""
        scenario, queue = self.scenario, self.queues[call["stop"]]
        keeps_time = call["first"] or (self.usual and call["timepoint"])
        earliest = call["departure"] if keeps_time else -math.inf
        leaving = [person for person in riders if person.goal == call["stop"]]
        for person in self.waiting(call, now):
            person.refused = False
        boards = len(riders) < self.places and any(self.waiting(call, now))
        if scenario.pass_empty_stops and not (leaving or boards or now < earliest):
            self.refuse(call, now)
            return now
        for person in leaving:
            person.alighted = now
            riders.remove(person)
        self.standing[call["stop"]].append((call, riders))
        yield (now := now + scenario.door_time + len(leaving) / scenario.alighting_rate)
        while True:
            person = next(self.waiting(call, now), None)
            if person and len(riders) < self.places:
                queue.remove(person)
                riders.append(person)
                person.boarded = now + 0.5 / scenario.boarding_rate  # half way up the steps
                yield (now := now + 1 / scenario.boarding_rate)
                continue
            self.refuse(call, now)
            if now >= earliest:
                self.standing[call["stop"]].remove((call, riders))
                return now
            yield (now := min(earliest, next((p.came for p in queue if p.came > now), math.inf)))

    def bus(self, calls):
        scenario, riders, now = self.scenario, [], 0.0
        done = [call for call in calls if call["departure"] < 0]
        for before, call in zip([None, *calls][len(done) :], calls[len(done) :], strict=False):
            if call["first"]:
                delay = self.rng.normal(scenario.dispatch_delay_mean, scenario.dispatch_delay_sd)
                now = max(call["arrival"] + delay, now + (before["turn"] if before else 0))
            else:
                to_go = max(call["arrival"], 0)
                share = to_go / (to_go - before["departure"]) if before["departure"] < 0 else 1
                now += share * before["link"] * self.noise()
            yield now
            now = yield from self.visit(call, riders, now)

    def episode(self, seed):
        """The totals, by the names in an env's `info`."""
        scenario, end = self.scenario, self.scenario.horizon
        self.rng, self.places = np.random.default_rng(seed), scenario.capacity or math.inf
        self.queues = [self.people_at(index) for index in range(len(scenario.stops))]
        self.standing = [[] for _ in scenario.stops]
        people = [person for queue in self.queues for person in queue if person.came < end]
        blocks = ([call for n in own for call in self.trips[n]] for own in scenario.service.buses)
        agenda = [(0.0, number, self.bus(calls)) for number, calls in enumerate(blocks)]
        while agenda[0][0] < end:
            _, number, bus = agenda[0]
            heapq.heapreplace(agenda, (next(bus, math.inf), number, bus))
        return {
            "arrived": len(people),
            "boarded": sum(p.boarded < end for p in people),
            "waiting_time": sum(min(p.boarded, end) - max(p.came, 0) for p in people),
            "ride_time": sum(min(p.alighted, end) - min(p.boarded, end) for p in people),
            "refusals": sum(p.refusals for p in people),
        }
