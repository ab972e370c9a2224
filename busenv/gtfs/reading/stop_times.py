"""stop_times.txt, streamed: only the wanted trips' rows are kept, in compact arrays."""

from __future__ import annotations

from array import array
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from busenv.errors import BusEnvError
from busenv.gtfs import limits
from busenv.gtfs.reading.feed import Feed
from busenv.gtfs.reading.neighbours import Neighbours
from busenv.tables.numbers import integer
from busenv.tables.times import time_of_day

BLANK = -1
NO_PICKUP, NO_DROP_OFF = 1, 2
Ints = NDArray[np.int32]
_MARKS = {"1": 1, "1.0": 1, "true": 1, "0": 0, "0.0": 0, "false": 0}


@dataclass(frozen=True)
class StopTimes:
    """Calls sorted by trip and then by sequence. Trip i has those from `bounds[i]` to the next.

    Attributes:
        stop_ids: What the numbers in `stop` stand for.
        arrival: Seconds, or BLANK; so is `departure`.
        distance: shape_dist_traveled, or NaN.
        barred: NO_PICKUP and NO_DROP_OFF as bits.
        timepoint: 1 where the times are marked as exact, 0 as approximate, or BLANK.
        booked: The trips that had a call which must be booked; it is left out.
        clashing: The trips that give one stop_sequence to different rows.
    """

    stop_ids: list[str]
    bounds: NDArray[np.intp]
    stop: Ints
    sequence: NDArray[np.int64]
    arrival: Ints
    departure: Ints
    distance: NDArray[np.float32]
    barred: NDArray[np.int8]
    timepoint: NDArray[np.int8]
    booked: set[int]
    clashing: set[int]


class _Seconds(dict[str, int]):
    """Parses each distinct time once."""

    def __missing__(self, cell: str) -> int:
        self[cell] = time_of_day("a stop time", cell) if cell.strip() else BLANK
        return self[cell]


def _barred(name: str, cell: str) -> bool:
    """Whether nobody who just turns up is served: there is no service, or it must be booked."""
    return cell != "0" and bool(cell.strip()) and integer(name, cell) in (1, 2)


def _like_the_last(*columns: NDArray[Any]) -> NDArray[np.bool_]:
    """Which rows have the same values as the row before."""
    same = np.arange(len(columns[0])) > 0
    for column in columns:
        same[1:] &= column[1:] == column[:-1]
    return same


def read_stop_times(feed: Feed, trip_ids: Sequence[str], others: Neighbours) -> StopTimes:
    """The calls of these trips. Rows may be repeated, and in any order; `others` sees the rest."""
    numbers = {trip: number for number, trip in enumerate(trip_ids)}
    stop_numbers: dict[str, int] = {}
    seconds, orphan, booked = _Seconds(), None, set()
    trips, stops, arrivals, departures = (array("i") for _ in range(4))
    sequences, distances, bars, marks = array("q"), array("f"), array("b"), array("b")
    required = ["trip_id", "stop_id", "stop_sequence", "arrival_time", "departure_time"]
    optional = ["shape_dist_traveled", "pickup_type", "drop_off_type"]
    optional += ["start_pickup_drop_off_window", "timepoint"]
    along = feed.numbers("stop_times.txt", "trip_id", "shape_dist_traveled")
    with feed.rows("stop_times.txt", required, optional) as rows:
        for row in rows:
            name = row[0].strip()
            trip = numbers.get(name)
            if trip is None:
                if not others.note_call(name, row[1], row[4]) and orphan is None:
                    orphan = row[0]
                continue
            _, stop, sequence, arrival, departure, distance, pickup, drop_off, on_demand, mark = row
            untimed = seconds[arrival] == seconds[departure] == BLANK
            by_phone = untimed and pickup.strip() == drop_off.strip() == "2"
            if not stop.strip() or by_phone or (untimed and on_demand.strip()):
                booked.add(trip)
                continue
            if len(trips) == limits.MAX_KEPT_STOP_TIMES:
                raise BusEnvError(
                    f"the route and the trains are past the limit of {len(trips):,} stop times "
                    "in a day; cut the feed down, or leave the trains out with --walk 0"
                )
            trips.append(trip)
            stops.append(stop_numbers.setdefault(stop.strip(), len(stop_numbers)))
            plain = sequence.isdecimal() and len(sequence) < 10
            sequences.append(int(sequence) if plain else integer("stop_sequence", sequence))
            arrivals.append(seconds[arrival])
            departures.append(seconds[departure])
            distances.append(
                along.read("shape_dist_traveled", distance.strip()) if distance.strip() else np.nan
            )
            bars.append(
                NO_PICKUP * _barred("pickup_type", pickup)
                + NO_DROP_OFF * _barred("drop_off_type", drop_off)
            )
            marks.append(_MARKS.get(mark.strip().lower(), BLANK))
    if orphan is not None:
        feed.warn_of_orphan("stop_times.txt", "trip_id", orphan, "trips.txt")

    arrive, depart = np.asarray(arrivals), np.asarray(departures)
    arrive, depart = np.where(arrive < 0, depart, arrive), np.where(depart < 0, arrive, depart)
    trip_of, stop_of, rank = np.asarray(trips), np.asarray(stops), np.asarray(sequences)
    order = np.lexsort((stop_of, depart, rank, trip_of))
    tied = _like_the_last(trip_of[order], rank[order])
    repeated = tied & _like_the_last(stop_of[order], arrive[order], depart[order])
    clashing, order = set(trip_of[order[tied & ~repeated]].tolist()), order[~repeated]

    # Rows for one stop, one after the other, are one call: from its arrival to its departure.
    firsts = np.flatnonzero(~_like_the_last(trip_of[order], stop_of[order]))
    kept, leaving = order[firsts], np.maximum.reduceat(depart[order], firsts)
    return StopTimes(
        stop_ids=list(stop_numbers),
        bounds=np.searchsorted(trip_of[kept], np.arange(len(trip_ids) + 1)),
        stop=stop_of[kept],
        sequence=rank[kept],
        arrival=np.where(arrive[kept] == BLANK, leaving, arrive[kept]),
        departure=leaving,
        distance=np.asarray(distances)[kept],
        barred=np.bitwise_and.reduceat(np.asarray(bars)[order], firsts),
        timepoint=np.maximum.reduceat(np.asarray(marks)[order], firsts),
        booked=booked,
        clashing=clashing,
    )
