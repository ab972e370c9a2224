"""The tick simulator for timetables. It knows nothing of the engine's grouping into queues.

Each stop keeps a list of parcels of passengers for each destination, oldest first. From the
scenario's plan it takes only the planned times and which bus drives which trip.
"""

import math
from collections import deque

from tick_simulator import NOBODY, Bus, TickSimulator, value_at


class TimetableTicks(TickSimulator):
    def start(self, positions):
        scenario, service = self.scenario, self.scenario.service
        stops, patterns = scenario.stops, {pattern.name: pattern for pattern in scenario.patterns}
        self.parcels = [{} for _ in stops]  # by destination: [when they came, how many]
        departures, trips = [{} for _ in stops], []
        for number, trip in enumerate(scenario.trips):
            pattern, planned = patterns[trip.pattern], service.calls_of(number)
            links = trip.link_times or pattern.link_times
            trips.append([])
            for place, stop in enumerate(pattern.stops):
                goals = self.goals(pattern, place)
                for goal in goals:
                    departures[stop].setdefault(goal, []).append(planned["departure"][place])
                trips[-1].append(
                    {
                        "stop": stop,
                        "goals": goals,
                        "sets_down": place not in pattern.no_alighting,
                        "first": place == 0,
                        "arrival": float(planned["arrival"][place]),
                        "departure": float(planned["departure"][place]),
                        "link": links[place] if place < len(links) else None,
                        "turn": float(service.turns[number]),
                    }
                )
        self.journeys = [self.open_stop(index, times) for index, times in enumerate(departures)]
        self.buses = [self.put([call for n in own for call in trips[n]]) for own in service.buses]

    def goals(self, pattern, place):
        """The stops that a passenger can ride to from one place in a pattern."""
        goals, scenario = set(), self.scenario
        for later, stop in list(enumerate(pattern.stops))[place + 1 :]:
            if place not in pattern.no_boarding and later not in pattern.no_alighting:
                goals.add(stop)
            if scenario.stops[stop].all_alight and not scenario.destinations:
                break
        return goals - {pattern.stops[place]}

    def open_stop(self, index, departures):
        """Each destination's share and last planned trip, and those who wait at time 0."""
        scenario, stop = self.scenario, self.scenario.stops[index]
        rows = scenario.destinations
        weights = {g: rows[index][g] if rows else scenario.stops[g].attraction for g in departures}
        rate = value_at(0, stop.rate, stop.rate_changes) * value_at(0, 1, scenario.demand_profile)
        journeys = {}
        for goal in filter(weights.get, weights):
            share, times = weights[goal] / sum(weights.values()), departures[goal]
            journeys[goal], self.parcels[index][goal] = (share, max(times)), deque()
            since = max((time for time in times if time < 0), default=0) if max(times) >= 0 else 0
            for count in range(round(since / self.tick), 0):
                self.add(index, goal, share * rate * self.tick, count * self.tick)
        return journeys

    def put(self, calls):
        """A bus at its planned place at time 0."""
        done = [call for call in calls if call["departure"] < 0]
        calls = calls[len(done) :]
        bus = Bus(1.0, calls[0]["stop"], 0.0, [0.0] * len(self.queues), calls=calls)
        bus.arrives = max(calls[0]["arrival"] + self.scenario.dispatch_delay_mean, 0)
        if done:
            to_go = max(calls[0]["arrival"], 0)
            share = to_go / (to_go - done[-1]["departure"])
            bus.arrives = share * done[-1]["link"] * self.slowness(0)
        return bus

    def add(self, index, goal, amount, now):
        if amount:
            self.parcels[index][goal].append([now, amount])
            super().join(index, amount, now)

    def join(self, index, come, now):
        """A train's riders file in a few at a time, with all destinations mixed."""
        pieces = math.ceil(come / (self.scenario.boarding_rate * self.tick))
        for goal, (share, last_trip) in self.journeys[index].items():
            for piece in range(pieces if now < last_trip else 0):
                self.add(index, goal, share * come / pieces, now + piece / pieces * self.tick)

    def foremost(self, bus):
        """The destinations of those who have waited longest for a bus."""
        waiting = self.parcels[bus.stop]
        times = {goal: waiting[goal][0][0] for goal in bus.calls[0]["goals"] if waiting.get(goal)}
        first = min(times.values(), default=0)
        return [goal for goal, time in times.items() if time == first]

    def somebody_waits(self, bus):
        return bool(self.foremost(bus))

    def getting_off(self, bus):
        return bus.riders[bus.stop] * bus.calls[0]["sets_down"]

    def free_at(self, bus):
        call = bus.calls[0]
        return call["departure"] - self.scenario.early_start if call["first"] else -math.inf

    def can_be_held(self, bus):
        return super().can_be_held(bus) and bus.calls[0]["link"] is not None

    def board(self, index, boarding):
        """Oldest first. Buses that want the same parcel take equal parts of it."""
        left = {bus: min(bus.room, self.scenario.boarding_rate * self.tick) for bus in boarding}
        waiting = self.parcels[index]
        while wants := {b: goals for b in left if left[b] > 1e-15 and (goals := self.foremost(b))}:
            offers = {
                bus: {g: waiting[g][0][1] / sum(g in w for w in wants.values()) for g in goals}
                for bus, goals in wants.items()
            }
            for bus, offer in offers.items():
                part = min(left[bus] / sum(offer.values()), 1)
                for goal, amount in offer.items():
                    waiting[goal][0][1] -= part * amount
                    left[bus] -= part * amount
                    bus.room -= part * amount
                    bus.riders[goal] += part * amount
                    self.queues[index] -= part * amount
                    self.boarded += part * amount
            for parcels in waiting.values():
                if parcels and parcels[0][1] < NOBODY * 1e-4:
                    parcels.popleft()

    def move_on(self, bus, now):
        scenario, done = self.scenario, bus.calls.pop(0)
        if not bus.calls:
            bus.arrives = math.inf
            return
        call = bus.calls[0]
        bus.stop = call["stop"]
        if call["first"]:
            bus.arrives = max(call["arrival"] + scenario.dispatch_delay_mean, now + done["turn"])
        else:
            usual = done["link"] * self.slowness(now)
            made_up = scenario.recovery * (now + usual - call["arrival"])
            bus.arrives = now + usual - max(min(made_up, usual / 4), -usual / 4)
