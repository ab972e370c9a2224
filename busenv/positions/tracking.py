"""The likeliest course of each bus along its road.

A position may fit several places, on a loop or a road that is driven both ways, or none, after a
GPS jump. A beam search over each run's reports chooses for each of them one place, or to skip it,
or to *restart* from a place that the bus cannot have driven on to. It takes one step for all runs
at once. Costs are on the scale of minus the logarithm of a chance.
"""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import NDArray

from busenv.positions.roads import NOISE, OPTIONS

Floats = NDArray[np.floating[Any]]
SKIP = 4.0  # as unlikely as a position 85 m off the road
TOP_SPEED = 45.0  # metres a second
TERMINAL = 100.0  # metres from an end of the trip
FALSE_START = 800.0  # metres that a bus may drive from its first stop, to rest and come back
_RESTART, _AT_AN_END = 10.0, 3.0  # the second comes off for leaving one end, or joining the other
_USUAL_SPEED, _HURRY = 15.0, 1.5  # the most that a high but possible speed costs
_SKIPS = 2  # courses that skip the last report; those that end at one of its options are all kept
_BEAM = OPTIONS + _SKIPS


def _moves(before: Floats, after: Floats, seconds: Floats, length: Floats) -> tuple[Floats, Floats]:
    """The costs of driving on and of restarting."""
    advance = after - before
    driving = 0.5 * (advance / np.where(advance < 0, NOISE, _USUAL_SPEED * seconds + NOISE)) ** 2
    driving = np.where(advance < 0, driving, np.minimum(driving, _HURRY))
    driving[advance > TOP_SPEED * seconds + TERMINAL] = np.inf
    ends = (after < TERMINAL).astype(np.float32) + (before > length - TERMINAL)
    returning = (before < FALSE_START) & (advance < 0)
    restarting = np.where(returning, np.float32(_AT_AN_END), _RESTART - _AT_AN_END * ends)
    return driving, np.where(np.isnan(before), 0, restarting)


def track(
    run: NDArray[np.int64], time: Floats, along: Floats, cost: Floats, length: Floats
) -> tuple[Floats, NDArray[np.bool_]]:
    """Each report's metres from the first stop, or NaN; and whether its course starts there.

    Reports are sorted by `run` and `time`. `along` and `cost` have a column for each option, and
    `length` is the metres to the last stop.
    """
    firsts = np.flatnonzero(np.diff(run, prepend=-1))
    sizes = np.diff(firsts, append=len(run))
    time = (time - np.repeat(time[firsts], sizes)).astype(np.float32)
    order = np.argsort(-sizes, kind="stable")  # so that the runs that go on are the first ones
    firsts, going = firsts[order], np.searchsorted(-sizes[order], -np.arange(sizes.max()))
    total, place, when = np.full((3, len(firsts), _BEAM), np.inf, np.float32)
    total[:, 0], place[:], when[:] = 0, np.nan, 0
    parents, restarts = np.zeros((len(run), _BEAM), np.int8), np.zeros((len(run), _BEAM), bool)
    every = np.arange(len(firsts))[:, None]
    for step, count in enumerate(going):
        rows, own = firsts[:count] + step, every[:count]
        now, options = time[rows, None], along[rows]
        seconds, lengths = (now - when[:count])[:, :, None], length[rows, None, None]
        driving, restarting = _moves(place[:count, :, None], options[:, None], seconds, lengths)
        ways = total[:count, :, None] + np.fmin(driving, restarting)
        leading, skipping = ways.argmin(axis=1), np.argsort(total[:count], axis=1)[:, :_SKIPS]
        parents[rows] = np.hstack([leading, skipping])
        restarts[rows, :OPTIONS] = ~(driving <= restarting)[own, leading, np.arange(OPTIONS)]
        total[:count] = np.hstack([ways.min(axis=1) + cost[rows], total[own, skipping] + SKIP])
        place[:count] = np.hstack([options, place[own, skipping]])
        when[:count] = np.hstack([now.repeat(OPTIONS, axis=1), when[own, skipping]])

    best, course = np.zeros(len(run), np.intp), total.argmin(axis=1)
    for step, count in reversed(list(enumerate(going))):
        rows = firsts[:count] + step
        best[rows] = course[:count]
        course[:count] = parents[rows, best[rows]]
    rows = np.arange(len(run))
    found = np.where(best < OPTIONS, along[rows, np.minimum(best, OPTIONS - 1)], np.nan)
    return found, restarts[rows, best]
