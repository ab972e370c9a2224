"""The tick simulators with scripted incidents and a dispatcher's orders, from the written rules.

`answers` lists, for each bus, what it is told each time that it asks: an `Order`, or from 3 up one
of the holding times in `levels`.
"""

import math

from tick_simulator import NOBODY, TickSimulator, train_times
from timetable_ticks import TimetableTicks

GO, SET_DOWN_ONLY, TURN_SHORT = range(3)


class BadDay:
    """What loops and timetables share."""

    def __init__(self, scenario, positions, tick, answers, levels):
        self.put_off = self.missed_calls = 0.0
        super().__init__(scenario, positions, None, tick)
        self.levels, self.script, self.surges = levels, list(scenario.incidents), []
        self.set_down = [0.0] * len(scenario.stops)
        self.trains_due = [train_times(stop, None, scenario.horizon) for stop in scenario.stops]
        for bus, own in zip(self.buses, answers, strict=True):
            bus.answers, bus.visits = list(own), []
            bus.sets_down_only = bus.returning = False
            bus.ends = bus.turn = bus.broken_for = None
        for surge in (incident for incident in self.script if incident.kind == "surge"):
            count = math.ceil(surge.passengers)
            times = (surge.start + (n + 0.5) * surge.duration / count for n in range(count))
            self.surges += [(time, surge.stop, surge.passengers / count) for time in times]
        self.surges.sort()

    def befall(self, bus, kind, now, late_start=False):
        """The incidents of a kind whose first chance this is. They happen only once."""
        met, trip = [], bus.calls[0]["trip"].id if bus.calls else ""
        for each in self.script:
            own = each.trip == trip or each.bus == self.buses.index(bus)
            at_the_start = each.kind == "delay" and each.trip is not None and each.stop is None
            here = each.stop in (None, bus.stop) and at_the_start == late_start
            if each.kind == kind and own and here and each.start <= now:
                met.append(each)
        self.script = [each for each in self.script if not any(each is one for one in met)]
        return [each.duration for each in met]

    def passengers_come(self, now):
        super().passengers_come(now)
        while self.surges and self.surges[0][0] <= now:
            self.join(*self.surges.pop(0)[1:], now)
        for due, here in zip(self.trains_due, self.here, strict=True):
            while due and due[0] <= now:
                due.pop(0)
                for bus in here:
                    bus.held_until = -math.inf  # a train ends every hold, and the bus asks again

    def arrive(self, bus, hold, now):
        bus.held_until, bus.told = -math.inf, False
        bus.sets_down_only &= not self.scenario.stops[bus.stop].control
        super().arrive(bus, hold, now)

    def may_pass(self, bus, needed):
        if bus.sets_down_only:
            return not bus.ends and self.getting_off(bus) <= NOBODY
        return not bus.ends and super().may_pass(bus, needed)

    def free_at(self, bus):
        return -math.inf if bus.ends else super().free_at(bus)

    def crowds(self, bus):
        return {} if bus.ends else super().crowds(bus)

    def is_held(self, bus, hold, now):
        if bus.ends or bus.told or not super().is_held(bus, True, now):
            return False
        if now >= bus.held_until:
            answer = bus.answers.pop(0) if bus.answers else GO
            if answer > TURN_SHORT:
                bus.held_until = now + self.levels[answer - 3]
            else:
                bus.told = True
                self.obey(bus, answer)
        return not bus.told

    def dock(self, bus, now):
        self.set_down[bus.stop] += self.getting_off(bus)
        super().dock(bus, now)
        if bus.ends or bus.sets_down_only:
            bus.room = 0.0
        if bus.ends and (count := sum(bus.riders)) > NOBODY:
            self.queue_again(bus, count, now)
            bus.riders = [0.0] * len(bus.riders)
            bus.opens += count / (self.scenario.alighting_rate or math.inf)
            self.put_off += count
            self.arrived, self.boarded = self.arrived - count, self.boarded - count

    def move_on(self, bus, now):
        bus.visits.append((bus.stop, now))
        if bus.ends:
            self.end_run(bus, now)
            bus.ends = bus.turn = bus.broken_for = None
            bus.sets_down_only = False
        elif bus.calls and bus.calls[0]["link"] is None:
            super().move_on(bus, now)
        else:
            origin, now = bus.stop, now + sum(self.befall(bus, "delay", now))
            super().move_on(bus, now)
            bus.arrives = self.through_blockages(origin, now, bus.arrives - now)

    def through_blockages(self, origin, now, to_go):
        """When a bus arrives that would take `to_go`. Each blockage slows it until that ends."""
        blockages = [each for each in self.script if each.kind == "blockage"]
        own = [each for each in blockages if each.stop == origin and each.start <= now]
        slow = sorted((each.start + each.duration, each.factor) for each in own)
        for first, (end, _) in enumerate(slow):
            factor = math.prod(factor for _, factor in slow[first:])
            driven = min(max(end - now, 0) / factor, to_go)
            now, to_go = now + driven * factor, to_go - driven
        return now + to_go


class BadLoop(BadDay, TickSimulator):
    lap = None  # the planned one, which a cancelled bus sits out

    def arrive(self, bus, hold, now):
        if not bus.returning:
            if lengths := self.befall(bus, "breakdown", now):
                bus.ends, bus.broken_for = "breakdown", sum(lengths)
            elif bus.stop == 0 and self.befall(bus, "cancel", now):
                bus.ends = "cancel"
        bus.returning = False
        super().arrive(bus, hold, now)

    def obey(self, bus, order):
        following = self.scenario.stops[(bus.stop + 1) % len(self.queues)]
        bus.sets_down_only = order == SET_DOWN_ONLY and not following.control

    def queue_again(self, bus, count, now):
        self.join(bus.stop, count, now, [riders / count for riders in bus.riders])

    def end_run(self, bus, now):
        if bus.ends == "cancel":
            bus.arrives = max(bus.arrives + self.lap, now)
            self.missed_calls += len(self.queues)
        else:
            bus.arrives, bus.returning = now + bus.broken_for, True


class BadTimetable(BadDay, TimetableTicks):
    def rest_of_trip(self, bus):
        return [call for call in bus.calls if call["trip"] is bus.calls[0]["trip"]]

    def skip(self, bus, count):
        """Leave out some calls, and return them."""
        skipped, bus.calls = bus.calls[:count], bus.calls[count:]
        return skipped

    def pull_in(self, bus, earliest):
        bus.arrives = math.inf
        if bus.calls:
            call = bus.calls[0]
            bus.stop, call["joins"] = call["stop"], True
            bus.arrives = max(call["arrival"] + self.scenario.dispatch_delay_mean, earliest)

    def stays_away(self, bus, now):
        late = sum(self.befall(bus, "delay", now, late_start=True))
        if self.befall(bus, "cancel", now):
            missed = self.skip(bus, len(self.rest_of_trip(bus)))
            self.missed_calls += len(missed)
            self.pull_in(bus, now + sum(c["link"] or 0 for c in missed) + missed[-1]["turn"])
            return True
        if late:
            bus.arrives, bus.returning = max(now, bus.calls[0]["departure"]) + late, True
        return bool(late)

    def wanted(self, goal):
        rows = self.scenario.destinations
        return any(row[goal] for row in rows) if rows else self.scenario.stops[goal].attraction

    def arrive(self, bus, hold, now):
        call, returning, bus.returning = bus.calls[0], bus.returning, False
        if (call["first"] or "joins" in call) and not returning and self.stays_away(bus, now):
            return
        last = call["link"] is None
        if not (bus.broken_for or last):
            bus.broken_for = sum(self.befall(bus, "breakdown", now))
        if bus.broken_for and (last or any(map(self.wanted, call["goals"]))):
            bus.ends = "breakdown"
        elif bus.turn and bus.turn[0] is call:
            bus.ends = "turn"
        bus.sets_down_only &= not last
        super().arrive(bus, hold, now)

    def free_at(self, bus):
        call = bus.calls[0]
        joins = "joins" in call and not (call["first"] or bus.ends)
        return call["departure"] if joins else super().free_at(bus)

    def getting_off(self, bus):
        return bus.riders[bus.stop] if bus.ends else super().getting_off(bus)

    def next_turn(self, bus):
        """The call at which its trip would end, the one that it would join, and the drive."""
        own = self.rest_of_trip(bus)
        later = bus.calls[len(own) :]
        onward = [call for call in later if call["trip"] is later[0]["trip"]][:-1]
        pattern = next(p for p in self.scenario.patterns if p.name == own[0]["trip"].pattern)
        for call in own[1:-1]:
            turns = [turn for turn in self.scenario.turn_backs if turn.stop == call["stop"]]
            if turns and call["place"] not in pattern.no_boarding:
                ways = ((call, to, t.time) for t in turns for to in onward if to["stop"] == t.to)
                return next(ways, None)
        return None

    def obey(self, bus, order):
        following = bus.calls[1]
        ends = following["link"] is None or (bus.turn and bus.turn[0] is following)
        if order == SET_DOWN_ONLY:
            bus.sets_down_only = not (ends or self.scenario.stops[following["stop"]].control)
        if order == TURN_SHORT and not bus.turn and (turn := self.next_turn(bus)):
            bus.turn, calls = turn, bus.calls[: bus.calls.index(turn[0]) + 1]
            for place, call in list(enumerate(calls))[1:-1]:
                near = {later["stop"] for later in calls[place + 1 :] if later["sets_down"]}
                call["goals"] = call["goals"] & near

    def queue_again(self, bus, count, now):
        """Those with the shortest way to go are first."""
        for rank, call in enumerate(self.rest_of_trip(bus)[1:]):
            if call["sets_down"]:
                time = now + self.tick * (1 - 1e-6 / (1 + rank))
                self.add(bus.stop, call["stop"], bus.riders[call["stop"]], time)
                bus.riders[call["stop"]] = 0.0

    def end_run(self, bus, now):
        if bus.ends == "turn":
            self.missed_calls += len(self.skip(bus, bus.calls.index(bus.turn[1]))) - 1
            self.pull_in(bus, now + bus.turn[2])
            return
        self.missed_calls += len(self.skip(bus, len(self.rest_of_trip(bus)))) - 1
        while bus.calls and bus.calls[0]["departure"] < now + bus.broken_for:
            missed = self.skip(bus, len(self.rest_of_trip(bus)))
            self.missed_calls += len(missed) * (missed[0]["departure"] < self.scenario.horizon)
        self.pull_in(bus, now + bus.broken_for)
