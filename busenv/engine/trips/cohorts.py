"""Queues whose share of a stop's passengers changes.

A stop's passengers are numbered in order of arrival. A *cohort* is a stretch of those numbers, of
which one queue has a fixed share. The queue's record is its foremost cohort, so the rules for
boarding know of no other. The rest wait behind it in a list, whose records come from one pool.
"""

from __future__ import annotations

from busenv.engine.jit import part
from busenv.engine.layout import NEGLIGIBLE, NEVER, NOBODY, Record, World


@part
def _moved(number: float, cohort: Record, head: float, share: float) -> float:
    """A passenger's new number, where a cohort moves back to end at `head` with another share."""
    behind = cohort.share * max(cohort.end - max(number, cohort.head), 0.0)
    return float(head - behind / share if number >= cohort.head else number)


@part
def _extend(
    queue: Record, cohort: Record, head: float, end: float, share: float, goal: int, must: bool
) -> bool:
    """Let the next passengers join the last cohort, if they fit its order or `must`."""
    fits = cohort.end == head and cohort.share == share and cohort.goal == goal
    if must and not fits:  # nobody is lost, but its passengers move back among the other queues'
        queue.last_refused = _moved(queue.last_refused, cohort, head, share)
        queue.last_left_behind = _moved(queue.last_left_behind, cohort, head, share)
        cohort.head, cohort.share = _moved(cohort.head, cohort, head, share), share
    if must or fits:
        cohort.end = end
    return bool(must or fits)


@part
def append(world: World, queue: Record, head: float, end: float, share: float, goal: int) -> None:
    """Put a cohort at the back of a queue that is closed. It has a `goal` if it was put off."""
    env, cohorts = world.env, world.trips.cohorts
    room = len(cohorts) - (world.route.reserved if goal == NOBODY else 0)
    none_left = env.cohorts >= room and env.free_cohort == NOBODY
    if none_left and goal == NOBODY and env.cohorts < len(cohorts):  # never mix with put-off riders
        none_left = (cohorts[queue.last].goal if queue.next > NOBODY else queue.goal) == NOBODY
    if queue.next > NOBODY:
        if _extend(queue, cohorts[queue.last], head, end, share, goal, none_left):
            return
    elif queue.end - queue.head <= NEGLIGIBLE:
        queue.head, queue.end, queue.share, queue.goal = head, end, share, goal
        return
    elif _extend(queue, queue, head, end, share, goal, none_left):
        return
    if env.free_cohort > NOBODY:
        index, env.free_cohort = env.free_cohort, cohorts[env.free_cohort].next
    else:
        index, env.cohorts = env.cohorts, env.cohorts + 1
    cohort = cohorts[index]
    cohort.head, cohort.end, cohort.share, cohort.goal, cohort.next = head, end, share, goal, NOBODY
    if queue.next > NOBODY:
        cohorts[queue.last].next = index
    else:
        queue.next = index
    queue.last = index


@part
def close(world: World, queue: Record, number: float) -> None:
    """Let nobody after the passenger with this number join the last cohort."""
    if queue.next > NOBODY:
        cohort = world.trips.cohorts[queue.last]
        cohort.end = min(cohort.end, number)
    else:
        queue.end = min(queue.end, number)


@part
def reopen(world: World, stop: Record, queue: Record) -> None:
    """Let a closed queue have its `flow` of those who come from now on."""
    if queue.flow > 0.0:
        append(world, queue, stop.offered, NEVER, queue.flow, NOBODY)


@part
def move_up(world: World, queue: Record) -> None:
    """Replace a foremost cohort that has boarded."""
    while queue.next > NOBODY and queue.end - queue.head <= NEGLIGIBLE:
        index = queue.next
        cohort = world.trips.cohorts[index]
        queue.head, queue.end, queue.share = cohort.head, cohort.end, cohort.share
        queue.goal = cohort.goal
        queue.next, cohort.next, world.env.free_cohort = cohort.next, world.env.free_cohort, index


@part
def _after(stop: Record, cohort: Record, number: float) -> float:
    return float(cohort.share * max(min(stop.offered, cohort.end) - max(cohort.head, number), 0.0))


@part
def count_after(world: World, stop: Record, queue: Record, number: float) -> float:
    """How many wait in a queue who came after the passenger with this number."""
    count, index = _after(stop, queue, number), queue.next
    while index > NOBODY:
        count += _after(stop, world.trips.cohorts[index], number)
        index = world.trips.cohorts[index].next
    return count
