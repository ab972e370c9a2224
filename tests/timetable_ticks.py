"""The tick simulator for timetables. It knows nothing of the engine's grouping into queues.

Each stop keeps a list of parcels of passengers for each destination, oldest first. From the
scenario's plan it takes only the planned times and which bus drives which trip.
"""

import math
from collections import defaultdict, deque

import numpy as np
from plain_timetable import SECONDS, aiming_share, planned_journeys, planned_trips, walk_up_rate
from tick_simulator import NOBODY, Bus, TickSimulator


class TimetableTicks(TickSimulator):
    def start(self, positions):
        scenario, trips = self.scenario, planned_trips(self.scenario)
        self.parcels = [defaultdict(deque) for _ in scenario.stops]  # [when they came, how many]
        self.waiting = defaultdict(float)  # by stop and destination
        self.journeys, self.walkers = planned_journeys(scenario, trips), {}
        for index, journeys in enumerate(self.journeys):
            for goal, (share, times) in journeys.items():
                early, self.walkers[index, goal] = self.walk_ups(index, share, times)
                for count, amount in enumerate(early, -len(early)):
                    self.add(index, goal, amount, count * self.tick)
        blocks = scenario.service.buses
        self.buses = [self.put([call for n in own for call in trips[n]]) for own in blocks]

    def walk_ups(self, index, share, departures):
        """How many come for one journey in each tick before time 0, and in each after it."""
        scenario, tick = self.scenario, self.tick
        second = 1 / SECONDS.get(scenario.time_unit, 1)
        since = max((time for time in departures if time < 0), default=0)
        first = round((min(since, 0) - 300 * second * scenario.timed_arrivals) / tick)
        times = (np.arange(first, round(max(*departures, scenario.horizon) / tick)) + 0.5) * tick
        come = share * walk_up_rate(scenario, index, times) * tick
        come *= (times > since) & (times < departures[-1])
        for departure in sorted(set(departures)) if scenario.timed_arrivals else ():
            if departure >= 0:
                theirs = (since < times) & (times < departure)
                aiming = come * theirs * aiming_share(departures, departure, second)
                near = (departure - 300 * second < times) & (times < departure)
                come, since = come - aiming + near * aiming.sum() / near.sum(), departure
        return come[:-first].tolist() if first else [], iter(come[-first:].tolist())

    def passengers_come(self, now):
        for (index, goal), amounts in self.walkers.items():
            self.add(index, goal, next(amounts), now)
        for index, trains in enumerate(self.trains):
            while trains and trains[0] <= now:
                trains.pop(0)
                self.join(index, self.scenario.stops[index].trains.size, now)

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
            self.waiting[index, goal] += amount
            self.unrefused[index, goal] += amount
            self.count_in(index, amount)

    def join(self, index, come, now):
        """A train's riders file in a few at a time, with all destinations mixed."""
        pieces = math.ceil(come / (self.scenario.boarding_rate * self.tick))
        for goal, (share, departures) in self.journeys[index].items():
            for piece in range(pieces if now < departures[-1] else 0):
                self.add(index, goal, share * come / pieces, now + piece / pieces * self.tick)

    def crowds(self, bus):
        return {(bus.stop, goal): self.waiting[bus.stop, goal] for goal in bus.calls[0]["goals"]}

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
                    self.waiting[index, goal] -= part * amount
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
