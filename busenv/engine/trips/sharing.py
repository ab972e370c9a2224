"""Who boards which bus: first in, first out, among those whom each bus can take.

A bus boards from its queues whose first passenger has waited longest. Where several are level, it
keeps them level, and favours any that other buses serve less. A bus with nobody waiting for it
shares the inflow of its queues equally with the others.
"""

from __future__ import annotations

from busenv.engine.jit import part
from busenv.engine.layout import NEVER, NOBODY, Record, World
from busenv.engine.trips.queues import has_people, tail

_LEVEL = 1e-7  # heads this close together have waited equally long
_SETTLED, _MOST_ROUNDS = 1e-13, 500


@part
def _in_use(stop: Record, queue: Record) -> bool:
    return has_people(stop, queue) or bool(queue.end == NEVER and stop.offering > 0.0)


@part
def _slots(world: World, bus: Record) -> int:
    """How many queues a bus can board from now."""
    return int(bus.queues if bus.open and bus.room > 0.0 else 0)


@part
def _queue_in(world: World, index: int, slot: int) -> Record:
    return world.trips.queues[world.trips.intakes[index, slot].queue]


@part
def _find_levels(world: World, stop: Record) -> bool:
    """Clear the rates, and find who is first for each bus. False if nobody boards or comes."""
    here, needed = stop.first_here, False
    while here > NOBODY:
        bus = world.buses[here]
        bus.level, bus.busy, bus.intake = NEVER, False, 0.0
        for slot in range(_slots(world, bus)):
            queue = _queue_in(world, here, slot)
            world.trips.intakes[here, slot].rate, queue.takers = 0.0, 0
            bus.busy |= has_people(stop, queue)
            if _in_use(stop, queue):
                bus.level = min(bus.level, queue.head)
        needed |= bus.level < NEVER
        here = bus.next
    return needed


@part
def _share_inflow(world: World, stop: Record) -> bool:
    """Split each empty queue's inflow among its idle buses. False if one cannot board so fast."""
    enough = True
    for splitting in range(2):
        here = stop.first_here
        while here > NOBODY:
            bus, total = world.buses[here], 0.0
            for slot in range(0 if bus.busy else _slots(world, bus)):
                queue = _queue_in(world, here, slot)
                if not splitting:
                    queue.takers += 1
                elif queue.end == NEVER:
                    world.trips.intakes[here, slot].rate = (
                        queue.share * stop.offering / queue.takers
                    )
                    queue.outflow += world.trips.intakes[here, slot].rate
                    total += world.trips.intakes[here, slot].rate
            enough &= total <= world.route.boarding_rate
            here = bus.next
    return enough


@part
def _fill(world: World, stop: Record, index: int) -> float:
    """Spread one bus's boarding rate over its foremost queues, slowest first; return the change."""
    bus, intakes = world.buses[index], world.trips.intakes[index]
    slots, speed, change = _slots(world, bus), NEVER, 0.0
    while True:  # lower the common speed until only the queues that are slower than it count
        flow, width, fastest = world.route.boarding_rate, 0.0, 0.0
        for slot in range(slots):
            queue = _queue_in(world, index, slot)
            others = queue.outflow - intakes[slot].rate
            if (
                _in_use(stop, queue)
                and queue.head < bus.level + _LEVEL
                and others < queue.share * speed
            ):
                flow, width = flow + others, width + queue.share
                fastest = max(fastest, others)
        if width == 0.0 or flow / width >= speed:
            break
        speed = flow / width
        if fastest == 0.0:  # no other bus boards from them
            break
    for slot in range(slots):
        queue = _queue_in(world, index, slot)
        if _in_use(stop, queue) and queue.head < bus.level + _LEVEL:
            others = max(queue.outflow - intakes[slot].rate, 0.0)
            rate = max(queue.share * speed - others, 0.0)
            change = max(change, abs(rate - intakes[slot].rate))
            intakes[slot].rate, queue.outflow = rate, others + rate
    return change


@part
def _settle(world: World, stop: Record, idle_too: bool) -> None:
    """Let the buses take turns to spread their rates, until none would change."""
    for _ in range(_MOST_ROUNDS if stop.boarders > 1 else 1):
        change, here = 0.0, stop.first_here
        while here > NOBODY:
            if world.buses[here].busy or idle_too:
                change = max(change, _fill(world, stop, here))
            here = world.buses[here].next
        if change <= _SETTLED * world.route.boarding_rate:
            return


@part
def _alike(world: World, bus: Record, other: Record) -> bool:
    """Whether two buses board from the same queues."""
    trips, slots = world.trips, _slots(world, bus)
    first, theirs = trips.calls[bus.call].first_offer, trips.calls[other.call].first_offer
    same = slots == _slots(world, other)
    for slot in range(slots if same else 0):
        same &= trips.offers[first + slot] == trips.offers[theirs + slot]
    return same


@part
def _even_out(world: World, stop: Record) -> None:
    """Give buses that are alike the same mix of riders. Beside a third, turns do not ensure it."""
    intakes, here = world.trips.intakes, stop.first_here
    while here > NOBODY:
        bus, count = world.buses[here], 1
        for copying in range(2):
            other = bus.next
            while other > NOBODY:
                if _alike(world, bus, world.buses[other]):
                    count += not copying
                    for slot in range(_slots(world, bus)):
                        mean, theirs = intakes[here, slot], intakes[other, slot]
                        if copying:
                            theirs.rate = mean.rate
                        else:
                            mean.rate += (theirs.rate - mean.rate) / count
                other = world.buses[other].next
        here = bus.next


@part
def _next_change(world: World, stop: Record, index: int) -> float:
    """How long until one of a bus's queues is empty, or is level with the foremost."""
    bus, intakes = world.buses[index], world.trips.intakes[index]
    speed, wait = 0.0, NEVER
    for slot in range(_slots(world, bus)):
        queue = _queue_in(world, index, slot)
        if intakes[slot].rate > 0.0:
            speed = max(speed, queue.outflow / queue.share)
            gaining = queue.outflow / queue.share - stop.offering * (queue.end == NEVER)
            if gaining > 0.0 and has_people(stop, queue):
                wait = min(wait, (tail(stop, queue) - queue.head) / gaining)
    for slot in range(_slots(world, bus)):
        queue = _queue_in(world, index, slot)
        gaining = speed - queue.outflow / queue.share
        if _in_use(stop, queue) and queue.head >= bus.level + _LEVEL and gaining > 0.0:
            wait = min(wait, (queue.head - bus.level) / gaining)
    return float(wait)


@part
def _add_up(world: World, stop: Record) -> float:
    """Each bus's intake, and their sum. An empty queue gives no more than flows into it."""
    total = 0.0
    for capping in range(2 if stop.offering > 0.0 else 1):
        here = stop.first_here
        while here > NOBODY:
            bus = world.buses[here]
            for slot in range(_slots(world, bus)):
                queue, intake = _queue_in(world, here, slot), world.trips.intakes[here, slot]
                most = NEVER if has_people(stop, queue) else queue.share * stop.offering
                if capping:
                    queue.outflow = min(queue.outflow, most)
                    continue
                if queue.outflow > most:
                    intake.rate *= most / queue.outflow
                bus.busy |= _in_use(stop, queue) and queue.outflow < (1 - 1e-9) * most
                bus.intake += intake.rate
                total += intake.rate
            here = bus.next
    return total


@part
def share_out(world: World, stop: Record) -> float:
    stop.empty_at = NEVER
    if not _find_levels(world, stop):
        return 0.0
    _settle(world, stop, stop.offering > 0.0 and not _share_inflow(world, stop))
    if stop.boarders > 2:
        _even_out(world, stop)
    boarding, here = _add_up(world, stop), stop.first_here
    while here > NOBODY:
        if world.buses[here].busy:
            wait = max(_next_change(world, stop, here), world.route.tie)
            stop.empty_at = min(stop.empty_at, world.env.time + wait)
        here = world.buses[here].next
    return boarding
