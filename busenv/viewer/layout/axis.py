"""The axis of stops in a time-space diagram.

It is a stack of *bands*. The busiest pattern is one, and each stretch of road that another pattern
adds is one more: the way back, a branch, or another line. So every bus climbs, and buses that are
close together in the diagram are close together on the road. A loop is a single band.
"""

from __future__ import annotations

from collections import defaultdict
from dataclasses import dataclass, field
from itertools import accumulate
from typing import NamedTuple

import numpy as np

from busenv.scenario.rates import Floats
from busenv.viewer.layout.network import Link, PatternNetwork

_LONGEST_DETOUR = 4  # links; a way round that is no longer is drawn over the stretch that it avoids
_MOST_STRETCH = 3.0  # and it takes at most this many times as long, or as short
# A row is the height of a name, and the least height of a band.
_ROWS_PER_BAND, _LINKS_PER_ROW, _BUSES_PER_ROW = 2, 8, 3.5


@dataclass(eq=False)
class _Band:
    stops: list[int]
    times: list[float] = field(default_factory=lambda: [0.0])  # of driving from its first stop
    trips: list[int] = field(default_factory=list)  # over each link

    @property
    def driving(self) -> float:
        """The time that all its trips spend on it."""
        return float(np.diff(self.times) @ self.trips)

    @property
    def rises(self) -> Floats:
        """Each link's claim on the axis, which grows with its driving time and with its trips."""
        return np.asarray(np.diff(self.times) * np.sqrt(self.trips))

    def crop(self, driving: float) -> None:
        """Keep only the busiest part that takes no more than this much driving."""
        spent = np.append(0, np.cumsum(np.diff(self.times) * self.trips))
        worth = np.append(0, np.cumsum(np.diff(spent) * self.trips))
        firsts = np.arange(len(self.trips))
        lasts = np.maximum(spent.searchsorted(spent[:-1] + driving, "right") - 1, firsts + 1)
        first = int((worth[lasts] - worth[firsts]).argmax())
        part = slice(first, lasts[first] + 1)
        self.stops, self.times, self.trips = (
            self.stops[part],
            self.times[part],
            self.trips[first : lasts[first]],
        )


class _Stretch(NamedTuple):
    """Where a link lies, in driving time along a band."""

    band: _Band
    low: float
    high: float


class _Stacker:
    """Lays patterns on bands, one after another. `bands` runs from the bottom up."""

    def __init__(self, network: PatternNetwork) -> None:
        self.network, self.bands = network, list[_Band]()
        self.stretches: dict[Link, _Stretch] = {}
        self._seen: dict[int, list[tuple[_Band, float]]] = defaultdict(list)

    def add(self, pattern: range) -> None:
        links, band = self.network.links(pattern), None
        drives = self.network.drive[pattern.start + 1 : pattern.stop].tolist()
        fresh: list[tuple[_Band, int]] = []
        for place, link in enumerate(links):
            ahead = slice(place, place + _LONGEST_DETOUR)
            if link in self.stretches or self._lay_detour(links[ahead], drives[ahead]):
                band = None
                continue
            if band is None:
                band = _Band([link[0]])
                fresh.append((band, place))
            band.stops.append(link[1])
            band.times.append(band.times[-1] + drives[place])
            band.trips.append(self.network.traffic[link])
            self.stretches[link] = _Stretch(band, *band.times[-2:])
        for band, first in fresh:
            self._stack(band, links[:first][-1:], links[first + len(band.trips) :][:1])

    def _lay_detour(self, links: list[Link], drives: list[float]) -> bool:
        """Lay the first few links over a band, if they leave it and come back further up."""
        for count, time in enumerate(accumulate(drives), 1):
            if links[count - 1] in self.stretches:
                break
            for band, low in self._seen[links[0][0]]:
                for other, high in self._seen[links[count - 1][1]]:
                    if other is band and 1 / _MOST_STRETCH <= (high - low) / time <= _MOST_STRETCH:
                        at = low + (high - low) * np.cumsum([0, *drives[:count]]) / time
                        for n, link in enumerate(links[:count]):
                            self.stretches[link] = _Stretch(band, at[n], at[n + 1])
                        return True
        return False

    def _stack(self, band: _Band, before: list[Link], after: list[Link]) -> None:
        """A branch goes just above the band that it leaves, and a feeder below the one it joins."""
        place = len(self.bands)
        for number, other in enumerate(self.bands):  # a line that is cut into trips reads as one
            if other.stops[-1] == band.stops[0]:
                place = number + 1
                break
            if other.stops[0] == band.stops[-1]:
                place = number
        for link in (before + after)[:1]:
            if (parent := self.stretches[link].band) in self.bands:
                place = self.bands.index(parent) + bool(before)
        self.bands.insert(place, band)
        for stop, time in zip(band.stops, band.times, strict=True):
            self._seen[stop].append((band, time))


def _fitting(bands: list[_Band], rows: float, network: PatternNetwork) -> list[_Band]:
    """The busiest bands that there is room for. Even the first is cut short if it is too full."""
    busiest, *others = sorted(bands, key=lambda band: -sum(band.trips))
    per_row = _BUSES_PER_ROW * sum(band.driving for band in bands) / network.busiest_fleet
    if not network.closed and busiest.driving > rows * per_row:
        busiest.crop(rows * per_row)
        return [busiest]
    kept, total = [busiest], _claims(busiest)
    for band in others:
        driving, links, rise = more = total + _claims(band)
        needs = [driving / per_row]
        if len(kept) > 1:  # the second is most often the way back, which is worth a squeeze
            needs += (
                _ROWS_PER_BAND * (len(kept) + 1),
                links / _LINKS_PER_ROW,
                rise / band.rises.sum(),
            )
        if max(needs) <= rows:
            kept, total = [*kept, band], more
    return kept


def _claims(band: _Band) -> Floats:
    return np.array([band.driving, len(band.trips), band.rises.sum()])


class Mark(NamedTuple):
    stop: int
    height: float


class Axis:
    """Heights run from 0 to 1. What is not on the axis has NaN.

    Args:
        rows: How many rows of text fit beside it.

    Attributes:
        bands: The lowest and highest height of each band.
        complete: Nothing was left out for want of room.
        marks: Each place of a stop, in the order in which they get room for their names.
        leaving: For each waypoint, the height at which the link to it starts.
        reaching: Likewise, where that link ends.
        standing: For each waypoint, the height of a bus that stands there.
    """

    def __init__(self, network: PatternNetwork, rows: float) -> None:
        self.network, self.rows, stacker = network, rows, _Stacker(network)
        for pattern in network.patterns:
            stacker.add(pattern)
        kept = _fitting(stacker.bands, rows, network)
        heights = self._heights([band for band in stacker.bands if band in kept])
        self.bands = [(float(own[0]), float(own[-1])) for own in heights.values()]
        self.marks = self._marks({band: heights[band] for band in kept})
        laid = {
            link: (*np.interp(ends, band.times, heights[band]), kept.index(band))
            for link, (band, *ends) in stacker.stretches.items()
            if band in heights
            and band.times[0] <= ends[0]
            and ends[1] <= band.times[-1] * (1 + 1e-9)
        }
        self.complete = len(laid) == len(stacker.stretches)
        table = np.full((len(network.stop), 3), (np.nan, np.nan, np.inf))
        for pattern in network.patterns:
            for waypoint, link in zip(pattern[1:], network.links(pattern), strict=True):
                table[waypoint] = laid.get(link, table[waypoint])
        self.leaving, self.reaching, rank = table.T
        # At a junction, a bus stands in the busier band.
        onward = np.roll(rank, -1) < rank
        self.standing = np.where(onward, np.roll(self.leaving, -1), self.reaching)

    def _heights(self, bands: list[_Band]) -> dict[_Band, Floats]:
        """Of each band's stops."""
        rises = [band.rises for band in bands]
        gap = min(1.001 / self.rows, 0.22 / len(bands))  # if it can, room to name both its sides
        scale = (1 - gap * (len(bands) - 1)) / sum(rise.sum() for rise in rises)
        heights, low = {}, 0.0
        for band, rise in zip(bands, rises, strict=True):
            heights[band] = low + scale * np.append(0, np.cumsum(rise))
            low = heights[band][-1] + gap
        return heights

    def _marks(self, heights: dict[_Band, Floats]) -> list[Mark]:
        network, ranked = self.network, []
        order = {stop: rank for rank, stop in enumerate(network.served)}
        for number, (band, own) in enumerate(heights.items()):
            for place, stop in enumerate(band.stops[: -1 if network.closed else None]):
                station = stop in network.stations
                end = place in (0, len(own) - 1)
                major = station or end or stop in network.landmarks
                rank = (
                    not major,
                    not station,
                    number,
                    not (station or end),
                    place > 0 and end,
                    order[stop],
                )
                ranked.append((rank, Mark(stop, float(own[place]))))
        return [mark for _, mark in sorted(ranked)]

    def named(self) -> list[Mark]:
        """The marks whose names have room, from the bottom up."""
        chosen: list[Mark] = []
        for mark in self.marks:
            if all(abs(mark.height - other.height) * self.rows >= 1 for other in chosen):
                chosen.append(mark)
        return sorted(chosen, key=lambda mark: mark.height)

    def platforms(self) -> dict[int, list[float]]:
        """For each station, the heights at which its trains are marked: where buses leave it."""
        tops = {high for _, high in self.bands}
        heights = defaultdict(list)
        for stop, height in self.marks:
            if stop in self.network.stations and height not in tops:
                heights[stop].append(height)
        return dict(heights)
