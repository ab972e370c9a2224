"""The model's rules, written as plainly as possible on a small fixed tick.

It shares no code with the engine, and takes any scenario in which nothing is random. Its error is
proportional to the tick.
"""

import math
from collections import defaultdict, deque
from dataclasses import dataclass, field

NOBODY = 1e-9


@dataclass(eq=False)
class Bus:
    speed: float
    stop: int  # where it stands, or drives to
    arrives: float
    riders: list = field(default_factory=list)  # by destination
    standing: bool = False
    docked: bool = False
    has_refused: bool = False  # as it was about to pass
    opens: float = 0.0
    room: float = 0.0
    left: int = 0  # buses that leave together stay in order
    first_ready: float | None = None
    calls: list = field(default_factory=list)  # with trips: this one and those still to come


def destination_shares(scenario, origin):
    stops = scenario.stops
    if scenario.destinations:
        weights = list(scenario.destinations[origin])
        return [weight / (sum(weights) or 1) for weight in weights]
    weights = [0.0] * len(stops)
    for step in range(1, len(stops) + 1):
        index = (origin + step) % len(stops)
        if index != origin:
            weights[index] = stops[index].attraction
        if index == 0 or stops[index].all_alight:
            break
    if not any(weights):
        weights[index] = 1.0
    return [weight / sum(weights) for weight in weights]


def train_times(stop, first_spike, horizon):
    """When each train's passengers reach the stop."""
    trains = stop.trains
    if trains is None:
        return []
    due = list(trains.times)
    if trains.period:
        first = trains.first if first_spike is None else first_spike
        due = [first + count * trains.period for count in range(int(horizon / trains.period) + 1)]
    return [time + trains.walk_time + trains.delay_mean for time in due]


def value_at(now, initial, changes):
    for time, value in changes:
        if time <= now:
            initial = value
    return initial


class TickSimulator:
    """A loop. `TimetableTicks` changes who waits for which bus, and where a bus goes next."""

    def __init__(self, scenario, positions, first_spike, tick):
        self.scenario, self.tick = scenario, tick
        self.time = self.arrived = self.boarded = self.waiting_time = self.held_time = 0.0
        self.alighted = self.ride_time = self.refusals = 0.0
        self.unrefused = defaultdict(float)  # by crowd: the latest comers, whom no bus turned away
        stops = scenario.stops
        self.queues = [0.0] * len(stops)
        self.here = [[] for _ in stops]  # the buses at each stop, in order of arrival
        self.trains = [train_times(stop, first_spike, scenario.horizon) for stop in stops]
        self.start(positions)

    def start(self, positions):
        scenario = self.scenario
        self.shares = [destination_shares(scenario, origin) for origin in range(len(self.queues))]
        self.lines = [deque() for _ in self.queues]  # of [how many, their destinations' shares]
        speeds = scenario.bus_speeds or [1.0] * scenario.n_buses
        self.buses = [self.place(*pair) for pair in zip(positions, speeds, strict=True)]

    def place(self, position, speed):
        stops, reached, index = self.scenario.stops, 0.0, 0
        while reached < position:
            reached, index = reached + stops[index].link_time, index + 1
        arrives = (reached - position) / speed * self.slowness(0)
        return Bus(speed, index % len(stops), arrives, [0.0] * len(stops))

    def slowness(self, now):
        return value_at(now, 1.0, self.scenario.link_profile)

    @property
    def loads(self):
        return [sum(bus.riders) for bus in self.buses]

    def step(self, holds, duration):
        began, ticks = self.time, round(duration / self.tick)
        held = {bus for bus, hold in zip(self.buses, holds, strict=True) if hold}
        for count in range(ticks):
            now = began + (count + 0.5) * self.tick
            due = [bus for bus in self.buses if not bus.standing and bus.arrives <= now]
            for bus in sorted(due, key=lambda bus: (bus.arrives, bus.left)):
                self.arrive(bus, bus in held, now)
            self.passengers_come(now)
            for index, here in enumerate(self.here):
                if here:
                    self.serve(index, held, now)
            self.waiting_time += sum(self.queues) * self.tick
            self.ride_time += (self.boarded - self.alighted) * self.tick
        self.time = began + duration

    def passengers_come(self, now):
        factor = value_at(now, 1.0, self.scenario.demand_profile)
        for index, stop in enumerate(self.scenario.stops):
            come = factor * value_at(now, stop.rate, stop.rate_changes) * self.tick
            while self.trains[index] and self.trains[index][0] <= now:
                self.trains[index].pop(0)
                come += stop.trains.size
            if come:
                self.join(index, come, now)

    def join(self, index, come, now, shares=None):
        line, shares = self.lines[index], shares or self.shares[index]
        if not line or line[-1][1] is not shares:
            line.append([0.0, shares])
        line[-1][0] += come
        self.count_in(index, come)

    def count_in(self, index, come):
        self.queues[index] += come
        self.arrived += come
        self.unrefused[index] += come

    def crowds(self, bus):
        """How many wait for a bus, by a key for each group that the same buses serve."""
        return {bus.stop: self.queues[bus.stop]}

    def refuse(self, bus, passing=False):
        """A full bus turns away those for whom no other bus at the stop has room."""
        others = [b for b in self.here[bus.stop] if b.docked and b.room > NOBODY]
        for key, count in self.crowds(bus).items():
            if not any(key in self.crowds(other) for other in others):
                self.refusals += count if passing else min(count, self.unrefused[key])
                self.unrefused[key] = 0.0

    def somebody_waits(self, bus):
        return self.queues[bus.stop] > NOBODY

    def getting_off(self, bus):
        return bus.riders[bus.stop]

    def free_at(self, bus):
        return bus.arrives + self.scenario.stops[bus.stop].layover

    def can_be_held(self, bus):
        return self.scenario.stops[bus.stop].control and self.scenario.compliance == 1

    def is_held(self, bus, hold, now):
        longest = math.inf if self.scenario.max_hold is None else self.scenario.max_hold
        return hold and self.can_be_held(bus) and now - bus.first_ready < longest

    def may_pass(self, bus, needed):
        return self.scenario.pass_empty_stops and not needed

    def arrive(self, bus, hold, now):
        scenario = self.scenario
        full = sum(bus.riders) > (scenario.capacity or math.inf) - 1e-6
        needed = self.getting_off(bus) > NOBODY or (self.somebody_waits(bus) and not full)
        bus.first_ready, passes = now, self.may_pass(bus, needed) and self.free_at(bus) <= now
        bus.has_refused = passes and self.somebody_waits(bus)
        if passes:
            self.refuse(bus, passing=True)
        if passes and not self.is_held(bus, hold, now):
            self.move_on(bus, now)
        else:
            bus.standing, bus.docked, bus.first_ready = True, False, None
            self.here[bus.stop].append(bus)

    def serve(self, index, held, now):
        here = self.here[index]
        for bus in here[: self.scenario.stops[index].berths]:
            if not bus.docked:
                self.dock(bus, now)
        self.board(index, [b for b in here if b.docked and b.opens <= now and b.room > NOBODY])
        for bus in list(here):
            if bus.docked:
                self.leave_or_stay(bus, bus in held, now)
            else:
                self.held_time += sum(bus.riders) * self.tick

    def dock(self, bus, now):
        scenario = self.scenario
        alighting = self.getting_off(bus)
        bus.riders[bus.stop] -= alighting
        self.alighted += alighting
        bus.docked, bus.opens = True, max(bus.arrives, now - self.tick) + scenario.door_time
        bus.opens += alighting / (scenario.alighting_rate or math.inf)
        places = (scenario.capacity or math.inf) - sum(bus.riders)
        bus.room = min(places, scenario.stops[bus.stop].boarding_limit or math.inf)
        if not bus.has_refused:
            self.unrefused |= self.crowds(bus)

    def board(self, index, boarding):
        """Every bus with open doors and room takes an equal share, at up to the boarding rate."""
        boarding.sort(key=lambda bus: bus.room)  # so that others take what a full bus cannot
        for done, bus in enumerate(boarding):
            share = self.queues[index] / (len(boarding) - done)
            taken = min(share, bus.room, self.scenario.boarding_rate * self.tick)
            self.queues[index] -= taken
            self.boarded += taken
            bus.room -= taken
            while taken > 0:
                front, alone = self.lines[index][0], len(self.lines[index]) == 1
                some = taken if alone else min(taken, front[0])
                front[0], taken = front[0] - some, taken - some
                for destination, part in enumerate(front[1]):
                    bus.riders[destination] += some * part
                if front[0] <= 0 and not alone:
                    self.lines[index].popleft()

    def leave_or_stay(self, bus, hold, now):
        scenario = self.scenario
        if bus.opens <= now and bus.room <= NOBODY:
            self.refuse(bus)
        if bus.opens > now or (bus.room > NOBODY and self.somebody_waits(bus)):
            return
        if self.free_at(bus) > now:
            self.held_time += sum(bus.riders) * self.tick * bool(scenario.trips)
            return
        if bus.first_ready is None:
            bus.first_ready = now
        if self.is_held(bus, hold, now):
            self.held_time += sum(bus.riders) * self.tick
        else:
            bus.standing = False
            self.here[bus.stop].remove(bus)
            bus.left = 1 + max(other.left for other in self.buses)
            self.move_on(bus, now)

    def move_on(self, bus, now):
        stops = self.scenario.stops
        bus.arrives = now + stops[bus.stop].link_time / bus.speed * self.slowness(now)
        bus.stop = (bus.stop + 1) % len(stops)
