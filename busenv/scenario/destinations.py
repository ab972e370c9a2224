"""Where riders go, estimated from how many get on and off at each stop."""

from __future__ import annotations

from typing import Any

import numpy as np

from busenv.scenario.rates import Floats

_ROUNDS, _SETTLED = 500, 1e-9
_TRACE = 1e-6  # the weight of a stop where nobody was seen to get off, so that no rider is stranded


def fit_destinations(ons: Any, offs: Any, reachable: Any) -> Floats:
    """Riders as [from, to], by iterative proportional fitting.

    Each row sums to its `ons`, if any journey starts there. The columns come as near to the shares
    in `offs` as the journeys allow. `reachable` says which journeys exist, or gives each a weight.
    """
    ons, offs = np.asarray(ons, float), np.asarray(offs, float)
    riders = np.array(reachable, float)
    offs = np.maximum(offs, _TRACE * (offs.mean() or 1.0))
    offs *= ons[riders.any(axis=1)].sum() / (offs[riders.any(axis=0)].sum() or 1.0)

    def factors(wanted: Floats, axis: int) -> Floats:
        totals = riders.sum(axis=axis)
        return np.asarray(np.divide(wanted, totals, out=np.zeros(len(totals)), where=totals > 0))

    for _ in range(_ROUNDS):
        before = riders.copy()
        riders *= factors(offs, 0)
        riders *= factors(ons, 1)[:, None]
        if np.abs(riders - before).max() <= _SETTLED * ons.sum():
            break
    return riders
