"""Buses that are in one place are drawn nose to tail along the road, so that each can be seen."""

from __future__ import annotations

import numpy as np

from busenv.scenario.rates import Floats

_SAME_WAY = 0.2  # the least cosine between two headings
_SAME_PLACE = 1e-3  # pixels


def setbacks(points: Floats, headings: Floats, driven: Floats, step: float, lane: float) -> Floats:
    """How far back along its road to draw each bus, so that it is `step` behind the one ahead.

    Args:
        points: Where the buses are. Of those in one place, the first given is in front.
        headings: Their unit directions.
        driven: How much road each has behind it. Where that runs out, those ahead move forward.
        step: The least distance from one bus to the next.
        lane: Buses that are further apart than this, sideways, are on different roads.
    """
    offsets, ways = points - points[:, None], headings + headings[:, None]  # [bus, other, x or y]
    ways /= np.maximum(np.hypot(ways[..., :1], ways[..., 1:]), 1e-9)
    along = (offsets * ways).sum(axis=2)
    aside = offsets[..., 0] * ways[..., 1] - offsets[..., 1] * ways[..., 0]
    ahead = np.where(np.abs(along) < _SAME_PLACE, np.tri(len(points), k=-1, dtype=bool), along > 0)
    follows = ahead & (headings @ headings.T > _SAME_WAY) & (np.abs(aside) < lane)
    overlaps, back = np.where(follows, step - along, -np.inf), np.zeros(len(points))
    for _ in points:
        back, before = (back + overlaps).max(axis=1, initial=0), back
        if (back == before).all():
            break
    for _ in points:
        allowed = np.minimum((back - overlaps.T).min(axis=1), driven)
        back, before = np.minimum(back, allowed), back
        if (back == before).all():
            break
    return back
