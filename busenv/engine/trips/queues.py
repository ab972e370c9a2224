"""The queues at a stop. A bus boards from those that its trip serves."""

from __future__ import annotations

from busenv.engine.jit import optional, part
from busenv.engine.layout import NEGLIGIBLE, NEVER, NOBODY, Record, World
from busenv.engine.record import BOARDING_ROWS, rows_are_full
from busenv.engine.trips.cohorts import count_after, move_up


@part
def log_is_full(world: World) -> bool:
    log, margin = world.log, world.trips.intakes.size + 3 * len(world.trips.queues)
    room = len(log.boarding_rows) - log.used[BOARDING_ROWS]
    return rows_are_full(world) or bool(len(log.boarding_rows) > 0 and room < margin)


@part
def record_queue(
    world: World, number: int, call: int, began: float, end: float, amount: float
) -> None:
    log = world.log
    if log.used[BOARDING_ROWS] < len(log.boarding_rows):
        row = log.boarding_rows[log.used[BOARDING_ROWS]]
        log.used[BOARDING_ROWS] += 1
        row.env, row.queue, row.call = world.number, number, call
        row.began, row.time, row.amount = began, end, amount


@part
def tail(stop: Record, queue: Record) -> float:
    """The number of the last passenger in a queue's foremost cohort."""
    return float(min(stop.offered, queue.end))


@part
def has_people(stop: Record, queue: Record) -> bool:
    return bool(tail(stop, queue) - queue.head > NEGLIGIBLE)


@part
def somebody_waits(world: World, stop: Record, index: int) -> bool:
    trips, waits = world.trips, False
    for slot in range(world.buses[index].queues):
        waits |= has_people(stop, trips.queues[trips.intakes[index, slot].queue])
    return waits


@part
def _move_head(world: World, stop: Record, number: int, elapsed: float) -> None:
    """Take those who have boarded off the front of a queue, once for all its buses."""
    queue = world.trips.queues[number]
    if queue.outflow > 0.0:
        speed, last = queue.outflow / queue.share, tail(stop, queue)
        head = queue.head + speed * elapsed
        if head > last - NEGLIGIBLE - speed * world.route.tie:
            head = last
        queue.span, queue.head = (head - queue.head) / speed, head
    queue.outflow = 0.0


@optional(False)
def _seat_put_off(world: World, index: int, slot: int, amount: float) -> bool:
    """Riders who were put off a bus keep their destination."""
    trips, number = world.trips, world.buses[index].call
    call, goal = trips.calls[number], trips.queues[trips.intakes[index, slot].queue].goal
    for further in range(1, call.to_go + 1 if goal > NOBODY else 0):
        place = call.place + further
        if (
            trips.calls[number + further].stop == goal
            and world.shares[call.first_offer + slot, place] > 0.0
        ):
            world.riders[index, place] += amount
            return True
    return False


@part
def board(world: World, stop: Record, elapsed: float) -> float:
    trips, now, taken = world.trips, world.env.time, 0.0
    stop.offered += stop.offering * elapsed
    here = stop.first_here if stop.boarding != 0.0 else NOBODY
    while here > NOBODY:
        bus = world.buses[here]
        total = 0.0
        for slot in range(bus.queues if bus.open and bus.room > 0.0 else 0):
            intake = trips.intakes[here, slot]
            number = intake.queue
            _move_head(world, stop, number, elapsed)
            amount = intake.rate * trips.queues[number].span
            if amount > 0.0:
                if not _seat_put_off(world, here, slot, amount):
                    intake.boarded += amount
                total += amount
                record_queue(world, number, bus.call, now - elapsed, now, amount)
        if bus.intake > 0.0:
            full = now >= bus.full_at or total > bus.room - NEGLIGIBLE
            bus.room = 0.0 if full else bus.room - total
            bus.load = min(bus.load + total, world.route.capacity)
            bus.boarded += total
            taken += total
        here = bus.next
    if stop.boarding != 0.0 and len(trips.cohorts) > 0:
        for number in range(stop.first_queue, stop.first_queue + stop.queues):
            move_up(world, trips.queues[number])
    return taken


@part
def _has_a_bus(world: World, stop: Record, number: int) -> bool:
    """Whether a bus with room for a queue stands at its stop."""
    trips, here = world.trips, stop.first_here
    while here > NOBODY:
        bus = world.buses[here]
        for slot in range(bus.queues if bus.room > 0.0 else 0):
            if trips.intakes[here, slot].queue == number:
                return True
        here = bus.next
    return False


@part
def offer_places(world: World, stop: Record, index: int) -> None:
    trips = world.trips
    for slot in range(world.buses[index].queues):
        trips.queues[trips.intakes[index, slot].queue].last_refused = -NEVER


@part
def turn_away(world: World, stop: Record, bus: Record, leaving: bool) -> tuple[float, float]:
    trips, call, refused, newly = world.trips, world.trips.calls[bus.call], 0.0, 0.0
    for slot in range(bus.queues):
        number = trips.offers[call.first_offer + slot]
        queue = trips.queues[number]
        if has_people(stop, queue) and not _has_a_bus(world, stop, number):
            refused += count_after(world, stop, queue, queue.last_refused)
            queue.last_refused = stop.offered
            if leaving:
                newly += count_after(world, stop, queue, queue.last_left_behind)
                queue.last_left_behind = stop.offered
    return refused, newly
